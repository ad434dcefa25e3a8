// The part of Requests that leads to a world's past.
#include "slotstore/core/contract/error.h"
#include "slotstore/server/api/requests/requests.h"
#include "slotstore/server/engine/replica_lag.h"

namespace slotstore::internal {

struct Requests::PastJob {
  PastStep step;
  Done done;
  Present present;
  Access access;
  std::shared_ptr<Strand> queue;
};

absl::Status CheckMoment(std::string_view field, const v1::Moment& moment) {
  if (moment.kind_case() != v1::Moment::KIND_NOT_SET) return absl::OkStatus();
  return Error(Reason::kInvalidRequest, "`", field, "` needs a revision or a time");
}

void Requests::ReadPast(Scope scope, PastStep step, Done done) {
  // A replica that is behind has yet to get the revision, rather than having lost it.
  if (scope.at != nullptr && !engine_.role().primary())
    scope.min_revision = std::max(scope.min_revision, scope.at->revision());
  const uint64_t latest_ms =
      std::max(scope.latest_unix_ms, scope.at != nullptr ? scope.at->unix_ms() : 0);
  scope.at = nullptr;
  auto job = std::make_unique<PastJob>(PastJob{std::move(step), std::move(done)});
  auto note = [this, job = job.get(), latest_ms](HostedWorld& hosted, const Access& access,
                                                 Retry&) {
    job->present = Present::Of(hosted);
    job->access = access;
    return CheckTimeReached(engine_, hosted, latest_ms);
  };
  auto go_on = [this, job = std::move(job)](absl::Status status) mutable {
    if (!status.ok()) return job->done(std::move(status));
    job->queue = engine_.queues().For(job->present.world->name(), WorldQueues::Purpose::kPast);
    ContinueInPast(std::move(job));
  };
  Begin(Kind::kRead, scope, std::move(go_on), std::move(note));
}

void Requests::ContinueInPast(std::unique_ptr<PastJob> job) {
  const std::shared_ptr<Strand> queue = job->queue;
  queue->Post([this, job = std::move(job)]() mutable {
    using Progress = PastReader::Progress;
    absl::StatusOr<Progress> progress = Progress::kWaiting;
    Duration pause = PastReader::kWait;
    if (engine_.journal().stopping()) {
      progress = engine_.journal().CheckWritable();
    } else if (ended_.stop_requested()) {
      progress = CallEnded();
    } else if (!Work([&] { progress = job->step(job->present, job->access); }).ok()) {
      pause = kPauseOfLimitedJob;
    }
    if (!progress.ok() || *progress == Progress::kDone) {
      // The copies that it has borrowed are free for the caller's next read.
      job->step = nullptr;
      return job->done(progress.status());
    }
    if (*progress == Progress::kWorking) return ContinueInPast(std::move(job));
    engine_.runtime().workers().PostAt(
        engine_.runtime().Now() + pause,
        [this, job = std::move(job)]() mutable { ContinueInPast(std::move(job)); });
  });
}

void Requests::BeginInPast(const Scope& scope, Done done, ScopedTask task) {
  if (absl::Status valid = CheckMoment("at", *scope.at); !valid.ok()) return done(valid);
  auto step = [this, scope, task = std::move(task), reader = std::unique_ptr<PastReader>()](
                  const Present& present,
                  const Access& access) mutable -> absl::StatusOr<PastReader::Progress> {
    if (!reader)
      reader =
          std::make_unique<PastReader>(engine_.history(), present, *scope.at, access.player.get());
    SLOTSTORE_ASSIGN_OR_RETURN(const PastReader::Progress progress, reader->Seek());
    if (progress != PastReader::Progress::kDone) return progress;
    if (scope.needs_same_history) SLOTSTORE_RETURN_IF_ERROR(reader->CheckSameHistory());
    HostedWorld& hosted = reader->past().hosted();
    absl::Status status;
    Retry none;
    hosted.RunAndWait([&] { status = task(hosted, access, none); });
    SLOTSTORE_RETURN_IF_ERROR(status);
    return progress;
  };
  ReadPast(scope, std::move(step), std::move(done));
}

}  // namespace slotstore::internal
