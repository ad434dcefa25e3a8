#include "slotstore/client/internal/calls/write_merger.h"

#include <algorithm>
#include <future>

#include <absl/container/flat_hash_set.h>

#include "slotstore/client/internal/calls/retry_errors.h"
#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

// Batches under way at once. With two, the server works on one while the other waits for the disk.
constexpr int kLanes = 2;
constexpr size_t kMergedWrites = 1024;

absl::StatusOr<WriteMerger::Written> ShareOf(const absl::StatusOr<CommitResult>& result,
                                             const WriteMerger::Write& write, size_t place) {
  SLOTSTORE_RETURN_IF_ERROR(result.status());
  return WriteMerger::Written{result->revision,
                              write.updated ? AnyHandle() : result->handles[place]};
}

}  // namespace

struct WriteMerger::Group {
  uint64_t session = 0;
  uint64_t history_id = 0;
  std::chrono::milliseconds timeout{};
  Batch batch;
  size_t writes = 0;
  absl::flat_hash_set<AnyHandle> updated;
  std::promise<absl::StatusOr<CommitResult>> promise;
  std::shared_future<absl::StatusOr<CommitResult>> result = promise.get_future();
};

absl::StatusOr<WriteMerger::Written> WriteMerger::Merge(const Write& write, Commit commit) {
  const auto alone = [&] {
    Batch batch;
    const size_t place = write.add(batch);
    return ShareOf(commit(std::move(batch)), write, place);
  };
  MutexLock lock(mutex_);
  const bool leads = !open_;
  if (leads) open_ = std::make_shared<Group>(Group{write.session, write.history_id, write.timeout});
  const std::shared_ptr<Group> group = open_;
  if (group->session != write.session || group->history_id != write.history_id ||
      group->timeout != write.timeout || group->writes == kMergedWrites ||
      (write.updated && !group->updated.insert(write.updated).second)) {
    lock.Unlock();
    return alone();
  }
  ++group->writes;
  const size_t place = write.add(group->batch);
  if (leads) Lead(group, commit);
  lock.Unlock();
  if (leads) lane_freed_.NotifyOne();
  const absl::StatusOr<CommitResult>& result = group->result.get();
  const bool is_final = result.ok() || group->writes == 1 || MayHaveHappened(result.status());
  if (is_final) return ShareOf(result, write, place);
  return FollowsUnansweredAttempt(result.status()) ? InDoubt(result.status()) : alone();
}

void WriteMerger::Lead(const std::shared_ptr<Group>& group, Commit commit) {
  // Past this wait it goes ahead without a lane, so a stuck batch costs others little of their
  // time.
  const auto deadline = std::chrono::steady_clock::now() +
                        std::min(group->timeout / 10, std::chrono::milliseconds(100));
  while (busy_lanes_ >= kLanes && lane_freed_.WaitUntil(mutex_, deadline)) {
  }
  ++busy_lanes_;
  open_.reset();
  mutex_.Unlock();
  group->promise.set_value(commit(std::move(group->batch)));
  mutex_.Lock();
  --busy_lanes_;
}

}  // namespace slotstore::internal
