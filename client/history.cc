#include "slotstore/client/history.h"

#include "slotstore/client/internal/calls/unary_call.h"
#include "slotstore/client/internal/files.h"

namespace slotstore {

absl::StatusOr<v1::DescribeHistoryResponse> History::Describe() const {
  return client_.Unary<v1::DescribeHistoryResponse>(v1::DescribeHistoryRequest());
}

absl::Status History::ForEachRevision(const std::optional<Moment>& after,
                                      const Take<v1::RevisionSummary>& take) const {
  v1::ListRevisionsRequest request;
  if (after) *request.mutable_after() = after->message();
  // A busy world would never let the listing end otherwise.
  for (uint64_t last = UINT64_MAX;;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto page, client_.Unary<v1::ListRevisionsResponse>(request));
    last = std::min(last, page.header().revision());
    for (const v1::RevisionSummary& each : page.revisions()) {
      if (each.revision().number() > last) return absl::OkStatus();
      SLOTSTORE_RETURN_IF_ERROR(take(each));
      request.mutable_after()->set_revision(each.revision().number());
    }
    if (!page.more()) return absl::OkStatus();
  }
}

absl::Status History::ForEachChange(Target target, const HistoryOptions& options,
                                    const Take<v1::ObjectChange>& take) const {
  v1::HistoryRequest request;
  if (target.named()) SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("object", target.name()));
  target.named() ? request.set_name(std::string(target.name()))
                 : request.set_handle(target.handle().bits());
  if (options.since) *request.mutable_since() = options.since->message();
  request.set_json(options.json);
  request.set_record_json(options.record_json);
  for (uint64_t last = UINT64_MAX;;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto page, client_.Unary<v1::HistoryResponse>(request));
    last = std::min(last, page.header().revision());
    for (const v1::ObjectChange& each : page.changes()) SLOTSTORE_RETURN_IF_ERROR(take(each));
    if (!page.has_next_after_revision() || page.next_after_revision() >= last)
      return absl::OkStatus();
    request.set_after_revision(page.next_after_revision());
  }
}

absl::Status History::Diff(const Moment& before, const DiffOptions& options,
                           const Take<v1::DiffResponse>& take) const {
  v1::DiffRequest request;
  *request.mutable_before() = before.message();
  if (options.after) *request.mutable_after() = options.after->message();
  if (!options.pool.empty()) SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("pool", options.pool));
  request.set_pool(options.pool);
  request.set_handle(options.handle.bits());
  while (true) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto page, client_.Unary<v1::DiffResponse>(request));
    client_.Learn(page.after());
    SLOTSTORE_RETURN_IF_ERROR(take(page));
    if (page.next_page_token() == 0) return absl::OkStatus();
    request.set_page_token(page.next_page_token());
    request.mutable_before()->set_revision(page.before().revision());
    request.mutable_after()->set_revision(page.after().revision());
  }
}

absl::StatusOr<LoadResult> History::Rewind(const Moment& to, const RewindOptions& options) const {
  v1::LoadRequest request;
  request.set_mode(v1::LoadRequest::MODE_ROLLBACK);
  *request.mutable_from_past()->mutable_at() = to.message();
  request.set_migrate(options.migrate);
  request.set_keep_expiry_times(options.keep_expiry_times);
  request.set_allow_duplicates(options.allow_duplicates);
  return LoadFromPast(std::move(request));
}

absl::StatusOr<LoadResult> History::Restore(const std::vector<Target>& objects, const Moment& from,
                                            const RestoreOptions& options) const {
  v1::LoadRequest request;
  request.set_mode(v1::LoadRequest::MODE_MERGE);
  v1::FromPast& past = *request.mutable_from_past();
  *past.mutable_at() = from.message();
  SLOTSTORE_RETURN_IF_ERROR(internal::AddTargets(objects, *past.mutable_objects()));
  past.set_deep(options.deep);
  request.set_keep_expiry_times(options.keep_expiry_times);
  request.set_allow_duplicates(options.allow_duplicates);
  return LoadFromPast(std::move(request));
}

absl::StatusOr<LoadResult> History::LoadFromPast(v1::LoadRequest request) const {
  if (client_.local_) return internal::LocalWorld::NeedsServer();
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(client_, 0, request));
  return client_.SendLoad(std::move(request), *internal::InputFile::FromBytes("", ""), {});
}

}  // namespace slotstore
