#include "slotstore/server/api/calls/history_calls.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/read/diff.h"
#include "slotstore/server/history/object_history.h"

namespace slotstore::internal {
namespace {

using PastProgress = absl::StatusOr<PastReader::Progress>;

// A page of an object's history ends after this long, so that no call outlasts its deadline.
constexpr auto kLongestHistoryPage = std::chrono::seconds(1);
constexpr auto kHistoryTurn = std::chrono::milliseconds(2);
// Of the changes that a page of revisions sums up.
constexpr size_t kSummedBytes = 32 * limits::kMiB;

void FillHeaderOf(const Present& present, v1::Header& header) {
  header.set_revision(present.revision);
  header.set_history_id(present.history_id);
}

v1::RevisionSummary SummaryOf(const Record& record) {
  v1::RevisionSummary summary;
  *summary.mutable_revision() = DescribeRevision(record);
  summary.set_replaces_all(!record.has_change());
  v1::Change change;
  change.ParseFromString(record.change());
  for (const v1::Effect& effect : change.effects()) {
    summary.set_created(summary.created() + effect.created().handles_size());
    summary.set_destroyed(summary.destroyed() + effect.destroyed().handles_size());
    summary.set_updated(summary.updated() + effect.updated().handles_size() +
                        effect.patched().handles_size() + effect.attributes_set().handles_size() +
                        effect.renamed().handles_size());
    if (effect.has_pool_created() || effect.has_pool_cleared() || effect.has_pool_dropped() ||
        effect.has_pool_upgraded() || effect.has_pool_migrated() || effect.has_indexes_set())
      summary.set_changes_pools(true);
  }
  return summary;
}

// It needs no copy of the world, only its records.
class RevisionLister {
 public:
  RevisionLister(Engine& engine, const v1::ListRevisionsRequest& request,
                 v1::ListRevisionsResponse& response)
      : engine_(engine), request_(request), response_(response) {}

  PastProgress operator()(const Present& present, const Access& access) {
    if (!log_) {
      SLOTSTORE_RETURN_IF_ERROR(access.RequireEverywhere(Right::kRead));
      SLOTSTORE_RETURN_IF_ERROR(Open(present));
    }
    for (const Time start = engine_.runtime().Now(); revision_ < present.revision;) {
      SLOTSTORE_ASSIGN_OR_RETURN(const Record* next,
                                 log_->Peek(present.LastPosition(engine_.journal())));
      if (next == nullptr && log_->caught_up()) break;
      if (next != nullptr && !Take(log_->Take(), present)) break;
      if (engine_.runtime().Now() > start + kHistoryTurn) return PastReader::Progress::kWorking;
    }
    return PastReader::Progress::kDone;
  }

 private:
  absl::Status Open(const Present& present) {
    FillHeaderOf(present, *response_.mutable_header());
    const std::shared_ptr<Checkpoints> checkpoints = engine_.history().CheckpointsOf(present.world);
    if (request_.after().kind_case() != v1::Moment::KIND_NOT_SET)
      passed_ = Until::Of(request_.after());
    SLOTSTORE_ASSIGN_OR_RETURN(const WorldCheckpoint start,
                               passed_ ? checkpoints->Find(*passed_) : checkpoints->Oldest());
    revision_ = start.revision;
    log_ = std::make_unique<WorldLog>(checkpoints, start);
    return absl::OkStatus();
  }

  // Returns whether the page has room for more.
  bool Take(const Record& record, const Present& present) {
    if (record.has_epoch() || RevisionOf(record) == revision_) return true;
    revision_ = RevisionOf(record);
    if (passed_ && passed_->Includes(revision_, TimeOfRevision(record))) return true;
    passed_.reset();
    if (revision_ > present.revision) return false;
    *response_.add_revisions() = SummaryOf(record);
    bytes_ += record.change().size();
    response_.set_more(revision_ < present.revision);
    return response_.revisions_size() < HistoryPageSize(request_.page_size()) &&
           bytes_ < kSummedBytes;
  }

  Engine& engine_;
  const v1::ListRevisionsRequest& request_;
  v1::ListRevisionsResponse& response_;
  std::optional<Until> passed_;  // the revisions that come before the page
  std::unique_ptr<WorldLog> log_;
  uint64_t revision_ = 0;
  size_t bytes_ = 0;
};

// An object has no history where the caller may not see it, just as if it had not existed.
class HistoryPager {
 public:
  HistoryPager(Engine& engine, const v1::HistoryRequest& request, v1::HistoryResponse& response)
      : engine_(engine), request_(request), response_(response) {}

  PastProgress operator()(const Present& present, const Access& access) {
    const Runtime& runtime = engine_.runtime();
    if (!reader_) {
      FillHeaderOf(present, *response_.mutable_header());
      v1::Moment start = request_.since();
      if (request_.has_after_revision()) start.set_revision(request_.after_revision());
      reader_ =
          std::make_unique<PastReader>(engine_.history(), present, start, access.player.get());
    }
    if (!object_) {
      SLOTSTORE_ASSIGN_OR_RETURN(const PastReader::Progress progress, reader_->Seek());
      if (progress != PastReader::Progress::kDone) return progress;
      object_ = std::make_unique<ObjectHistory>(request_, access, reader_->past());
      object_->Look(/*at_new_revision=*/false, *response_.mutable_changes());
      if (request_.has_after_revision()) response_.clear_changes();
      deadline_ = runtime.Now() + kLongestHistoryPage;
    }
    for (const Time start = runtime.Now(); runtime.Now() <= start + kHistoryTurn;) {
      SLOTSTORE_ASSIGN_OR_RETURN(const PastWorld::Progress progress, reader_->Step(until_));
      const uint64_t revision = reader_->past().revision();
      if (progress == PastWorld::Progress::kArrived) {
        if (until_.revision < present.revision) response_.set_next_after_revision(revision);
        return PastReader::Progress::kDone;
      }
      const bool is_revision = progress == PastWorld::Progress::kRevision;
      bytes_ += object_->Look(is_revision, *response_.mutable_changes());
      if (is_revision && (bytes_ >= kPageBytes || runtime.Now() > deadline_ ||
                          response_.changes_size() >= HistoryPageSize(request_.page_size())))
        until_.revision = revision;
    }
    return PastReader::Progress::kWorking;
  }

 private:
  Engine& engine_;
  const v1::HistoryRequest& request_;
  v1::HistoryResponse& response_;
  std::unique_ptr<PastReader> reader_;
  std::unique_ptr<ObjectHistory> object_;
  Until until_;
  Time deadline_;
  size_t bytes_ = 0;
};

class Differ {
 public:
  Differ(Engine& engine, const v1::DiffRequest& request, v1::DiffResponse& response)
      : engine_(engine), request_(request), response_(response) {}

  PastProgress operator()(const Present& present, const Access& access) {
    if (!before_) {
      v1::Moment later = request_.after();
      if (later.kind_case() == v1::Moment::KIND_NOT_SET) later.set_revision(present.revision);
      before_ =
          std::make_unique<PastReader>(engine_.history(), present, request_.before(), nullptr);
      after_ = std::make_unique<PastReader>(engine_.history(), present, later, nullptr);
    }
    for (PastReader* reader : {before_.get(), after_.get()}) {
      SLOTSTORE_ASSIGN_OR_RETURN(const PastReader::Progress progress, reader->Seek());
      if (progress != PastReader::Progress::kDone) return progress;
      if (request_.history_id() != 0 || request_.handle() != 0)
        SLOTSTORE_RETURN_IF_ERROR(reader->CheckSameHistory());
    }
    HostedWorld& before = before_->past().hosted();
    HostedWorld& after = after_->past().hosted();
    if (before.history_id() != after.history_id()) {
      return Error(Reason::kHistoryChanged, "world ", Quote(before.name()),
                   " got another history id between the two, so their handles cannot be compared");
    }
    before.FillHeader(*response_.mutable_before());
    after.FillHeader(*response_.mutable_after());
    SLOTSTORE_RETURN_IF_ERROR(
        DiffWorlds(before.world(), after.world(), request_, access, response_));
    return PastReader::Progress::kDone;
  }

 private:
  Engine& engine_;
  const v1::DiffRequest& request_;
  v1::DiffResponse& response_;
  std::unique_ptr<PastReader> before_;
  std::unique_ptr<PastReader> after_;
};

}  // namespace

void Serve(Requests& requests, const v1::DescribeHistoryRequest& request,
           v1::DescribeHistoryResponse& response, Done done) {
  const auto describe = [&engine = requests.engine(), &response](const Present& present,
                                                                 const Access&) -> PastProgress {
    FillHeaderOf(present, *response.mutable_header());
    response.set_keep_ms(engine.options().retention.duration_ms());
    response.mutable_latest()->set_number(present.revision);
    response.mutable_latest()->set_unix_ms(present.unix_ms);
    SLOTSTORE_ASSIGN_OR_RETURN(const WorldCheckpoint oldest,
                               engine.history().CheckpointsOf(present.world)->Oldest());
    *response.mutable_oldest() = response.latest();
    if (oldest.revision < present.revision) {
      response.mutable_oldest()->set_number(oldest.revision);
      response.mutable_oldest()->set_unix_ms(oldest.unix_ms);
    }
    return PastReader::Progress::kDone;
  };
  requests.ReadPast(Scope::Of(request), describe, std::move(done));
}

void Serve(Requests& requests, const v1::ListRevisionsRequest& request,
           v1::ListRevisionsResponse& response, Done done) {
  requests.ReadPast(Scope::Of(request), RevisionLister(requests.engine(), request, response),
                    std::move(done));
}

void Serve(Requests& requests, const v1::HistoryRequest& request, v1::HistoryResponse& response,
           Done done) {
  const absl::Status valid = request.has_name()
                                 ? CheckName("object", request.name())
                                 : CheckWellFormed(AnyHandle::FromBits(request.handle()));
  if (!valid.ok()) return done(valid);
  requests.ReadPast(Scope::Of(request), HistoryPager(requests.engine(), request, response),
                    std::move(done));
}

void Serve(Requests& requests, const v1::DiffRequest& request, v1::DiffResponse& response,
           Done done) {
  if (absl::Status valid = CheckMoment("before", request.before()); !valid.ok()) return done(valid);
  Scope scope = Scope::Of(request);
  scope.at = request.after().revision() > request.before().revision() ? &request.after()
                                                                      : &request.before();
  scope.latest_unix_ms = std::max(request.before().unix_ms(), request.after().unix_ms());
  requests.ReadPast(scope, Differ(requests.engine(), request, response), std::move(done));
}

}  // namespace slotstore::internal
