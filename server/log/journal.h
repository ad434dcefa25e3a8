#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include <absl/container/btree_map.h>
#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/changes/overwritten.h"
#include "slotstore/server/runtime/runtime.h"
#include "slotstore/server/storage/data_directory.h"

namespace slotstore::internal {

class Cursor;

// A load holds up snapshots, and the standby that it is waiting for may need one.
inline constexpr auto kLongestCommitWait = std::chrono::seconds(10);

// How far records have come.
enum class Horizon {
  kStored,     // on this server's disk, as far as its durability asks
  kCommitted,  // stored, applied, and held by the synchronous replica if any: clients may see it
};

// The one order of a server's records. It numbers them, keeps the recent ones in memory, and tells
// those who wait when they are safe. Thread-safe.
class Journal {
 public:
  struct Entry {
    RecordPtr record;
    size_t bytes = 0;
    std::shared_ptr<const Overwritten> overwritten;  // null unless watchers wanted it
    bool applied = true;
  };
  struct Usage {
    size_t history_bytes = 0;
    size_t unconfirmed_bytes = 0;
  };

  // `history_bytes` of committed records stay in memory. If it is absent, that is 256 KiB until
  // ExpectResumptions is called, and 8 MiB from then on.
  Journal(Runtime& runtime, std::optional<size_t> history_bytes);

  // During recovery: a record that is already in the log.
  void Restore(Record record);
  // Goes on from `position`, all of which is stored. Without `data`, a record counts as stored
  // when it is appended. Cursors are lost, and waiters told to try again.
  void Reset(uint64_t position, DataDirectory* data);

  // OK unless the log has failed, the server is stopping, or too much is unconfirmed.
  absl::Status CheckWritable() const;
  // Checks that the record has the next position, or gives it that one and the time. Only a primary
  // may do the latter: from an epoch of its own until EndOwnAppends, and with `primary_epoch` only
  // in that one.
  absl::StatusOr<RecordPtr> Append(Record record,
                                   std::shared_ptr<const Overwritten> overwritten = nullptr,
                                   uint64_t primary_epoch = 0);
  // A replica logs a change before its world has applied it, so that confirming it to the primary
  // waits for no world. It is not committed until MarkApplied.
  absl::StatusOr<RecordPtr> AppendUnapplied(Record record);
  void MarkApplied(const Record& record, std::shared_ptr<const Overwritten> overwritten);
  bool has_unapplied() const { return unapplied_ > 0; }

  // The position of the epoch that made this server the primary; 0 on a replica.
  uint64_t primary_epoch() const { return primary_epoch_.load(); }
  // The two steps of ceasing to be one. The second wakes the cursors and tells all who wait to try
  // again, and from then on nothing is committed.
  void EndOwnAppends();
  void EndPrimaryEpoch();

  uint64_t last() const { return last_.load(); }
  uint64_t reached(Horizon horizon) const { return reached_[Index(horizon)].load(); }
  // Once the log has failed, nothing beyond reached(kStored) ever will be.
  bool failed() const { return failed_.load(); }
  absl::Status failure() const;
  // Whether RefuseAppends has been called.
  bool stopping() const { return refusing_.load(); }
  // A watcher or a replica has come, and may want to resume later.
  void ExpectResumptions() { max_history_bytes_ = history_bytes_for_resumptions_; }
  Usage usage() const;

  // Calls `done`, at once or later on any thread: with OK when `position` is within the horizon,
  // STORAGE_FAILED if it never will be, or UNAVAILABLE. The server's own waits have no `ended`, and
  // do not count towards the limit on those of clients.
  void When(Horizon horizon, uint64_t position, Done done, std::stop_token ended = {});
  // Waits until `position` is committed. UNAVAILABLE if that takes too long.
  absl::Status AwaitCommit(uint64_t position,
                           std::chrono::milliseconds patience = kLongestCommitWait,
                           std::stop_token ended = {});
  // Lets go of the waiters whose calls have ended.
  void DismissEndedCalls();

  // From now on, records are committed only once this replica holds them. An empty name holds them
  // all back, and none lets them go once they are stored.
  void RequireReplica(std::optional<std::string> name);
  void Acknowledge(const std::string& replica, uint64_t position);

  // The log writer's side. WaitForUnwritten returns false once the journal is stopped.
  bool WaitForUnwritten(std::chrono::steady_clock::time_point deadline);
  std::vector<RecordPtr> Unwritten() const;
  void MarkStored(uint64_t position);
  void Fail(const absl::Status& cause);

  void RefuseAppends();
  // Answers all who wait, now or later, with UNAVAILABLE.
  void Stop();

  // A position at or before the record of this revision, if it is still to be had.
  uint64_t FindRevision(uint64_t world_id, uint64_t revision) const;
  // The oldest record that is still in memory, and one of those, or null.
  uint64_t first_remembered() const;
  RecordPtr Remembered(uint64_t position) const;
  // Whether some cursor is catching up, and so may need old log.
  bool HasLaggingCursor() const;

 private:
  friend class Cursor;

  struct Waiter {
    Done done;
    std::stop_token ended;
  };
  using Answers = std::vector<std::pair<Done, absl::Status>>;

  static size_t Index(Horizon horizon) { return static_cast<size_t>(horizon); }
  static void Deliver(Answers answers);

  absl::StatusOr<RecordPtr> Add(Record record, std::shared_ptr<const Overwritten> overwritten,
                                uint64_t primary_epoch, bool applied);

  uint64_t first_in_memory() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return last_ + 1 - recent_.size();
  }
  const Entry& At(uint64_t position) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return recent_[position - first_in_memory()];
  }
  void Remember(RecordPtr record, std::shared_ptr<const Overwritten> overwritten)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Advance(uint64_t stored, Answers& answers) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AdvanceHorizon(Horizon horizon, uint64_t position, Answers& answers)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Trim() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AnswerWaiters(uint64_t after_position, const absl::Status& status, Answers& answers)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  template <typename Visit>
  void ForEachCursor(Visit visit) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Runtime& runtime_;
  const size_t history_bytes_for_resumptions_;
  std::atomic<size_t> max_history_bytes_;
  mutable Mutex mutex_{LockRank::kRegistry};
  CondVar unwritten_;
  DataDirectory* data_ ABSL_GUARDED_BY(mutex_) = nullptr;
  // Consecutive, ending at last_; holds all that is not yet committed.
  std::deque<Entry> recent_ ABSL_GUARDED_BY(mutex_);
  size_t recent_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  std::atomic<size_t> unconfirmed_bytes_ = 0;
  std::atomic<uint64_t> last_ = 0;
  std::array<std::atomic<uint64_t>, 2> reached_{};
  std::array<std::multimap<uint64_t, Waiter>, 2> waiters_ ABSL_GUARDED_BY(mutex_);
  std::atomic<size_t> unapplied_ = 0;
  // By world id; 0 follows all.
  absl::btree_map<uint64_t, std::vector<Cursor*>> cursors_ ABSL_GUARDED_BY(mutex_);
  std::atomic<uint64_t> primary_epoch_ = 0;
  bool appends_own_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<std::string> required_replica_ ABSL_GUARDED_BY(mutex_);
  uint64_t acknowledged_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
  std::atomic<bool> failed_ = false;
  std::atomic<bool> refusing_ = false;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
};

// What a call is answered with once its client has cancelled it or gone away.
absl::Status CallEnded();

}  // namespace slotstore::internal
