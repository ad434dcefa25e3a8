// The Client's calls for queries, indexes and events.
#include "slotstore/client/client.h"
#include "slotstore/client/internal/calls/unary_call.h"

namespace slotstore {
namespace {

Explanation ExplanationIn(const v1::QueryResponse& response) {
  return {response.index(), response.examined(), response.failed(), response.first_failure()};
}

}  // namespace

absl::Status Client::BeginQuery(const Query& query, const FindOptions& options,
                                v1::QueryRequest& request) const {
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(*this, min_revision_, request));
  SLOTSTORE_ASSIGN_OR_RETURN(*request.mutable_query(), query.message());
  request.set_page_token(options.page_token);
  request.set_page_size(options.page_size);
  request.set_omit_values(options.omit_values);
  request.set_include_names(options.include_names);
  request.set_include_attributes(options.include_attributes);
  request.set_json(options.json);
  request.set_record_json(options.record_json);
  request.set_include_fields(!options.omit_values);
  return absl::OkStatus();
}

absl::StatusOr<v1::QueryResponse> Client::Ask(const Query& query, const FindOptions& options,
                                              v1::QueryRequest asked) const {
  SLOTSTORE_RETURN_IF_ERROR(BeginQuery(query, options, asked));
  v1::ExchangeRequest request;
  request.mutable_query()->Swap(&asked);
  v1::ExchangeResponse response;
  SLOTSTORE_RETURN_IF_ERROR(Exchange(request, response));
  SLOTSTORE_RETURN_IF_ERROR(LearnOrRefuse(response.query().header()));
  return std::move(*response.mutable_query());
}

absl::StatusOr<Objects> Client::ObjectsIn(v1::QueryResponse& response) {
  Objects objects;
  objects.explanation_ = ExplanationIn(response);
  objects.next_page_token_ = response.next_page_token();
  objects.more_ = !objects.next_page_token_.empty();
  objects.handles_.Swap(response.mutable_handles());
  SLOTSTORE_RETURN_IF_ERROR(objects.Take(response));
  return objects;
}

absl::StatusOr<Objects> Client::Find(const Query& query, const FindOptions& options) const {
  SLOTSTORE_ASSIGN_OR_RETURN(v1::QueryResponse response, Ask(query, options, {}));
  return ObjectsIn(response);
}

absl::StatusOr<CountResult> Client::Count(const Query& query) const {
  v1::QueryRequest request;
  request.set_count(true);
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::QueryResponse response,
                             Ask(query, {.omit_values = true}, std::move(request)));
  return CountResult{response.count(), response.header().revision(), ExplanationIn(response)};
}

absl::StatusOr<RankResult> Client::Rank(AnyHandle handle, const Query& query, uint32_t around,
                                        const FindOptions& options) const {
  if (!handle) return internal::Error(Reason::kInvalidHandle, "the handle is null");
  v1::QueryRequest request;
  request.set_rank_of(handle.bits());
  request.set_around(around);
  SLOTSTORE_ASSIGN_OR_RETURN(v1::QueryResponse response, Ask(query, options, std::move(request)));
  SLOTSTORE_ASSIGN_OR_RETURN(Objects neighbors, ObjectsIn(response));
  return RankResult{response.rank(), std::move(neighbors), response.first_rank()};
}

absl::Status Client::CreateIndex(std::string_view pool, const IndexSpec& index) const {
  Batch batch;
  batch.CreateIndex(pool, index);
  if (local_ || !batch.problem_.ok()) return Commit(std::move(batch)).status();
  v1::CreateIndexRequest request;
  request.set_pool(std::string(pool));
  *request.mutable_index() = batch.request_.operations(0).create_index().index();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto response, Unary<v1::CreateIndexResponse>(request));
  for (const std::string& warning : response.warnings()) Warn(warning);
  return absl::OkStatus();
}

absl::Status Client::DropIndex(std::string_view pool, std::string_view name) const {
  return Commit(std::move(Batch().DropIndex(pool, name))).status();
}

absl::StatusOr<uint64_t> Client::Emit(std::string_view topic, std::string_view value,
                                      const EmitOptions& options) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result,
                             Commit(std::move(Batch().Emit(topic, value, options))));
  return result.revision;
}

}  // namespace slotstore
