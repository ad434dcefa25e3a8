#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/server/log/journal.h"

namespace slotstore::internal {

// One reader's place in the journal: a watcher's, a replica's or a snapshot's.
//
// While it keeps up, the journal queues records for it, sharing them with every other cursor. If
// the queue passes its bound it is dropped, and the cursor catches up from memory's history or
// from the log. If neither reaches back far enough, the cursor is lost. Use from one thread at a
// time.
class Cursor {
 public:
  struct Options {
    Horizon horizon = Horizon::kCommitted;
    uint64_t world_id = 0;       // that world's records, and epochs; 0 for all records
    uint64_t from_position = 0;  // 0 starts at the horizon
    // The size of the snapshot that losing this cursor would cost. Without a log to fall back on,
    // the queue may grow that large.
    size_t snapshot_bytes = 0;
    // Says that Read may have something. It runs under the journal's lock, so it only signals.
    std::function<void()> wake;
  };

  Cursor(Journal& journal, Options options);
  Cursor(const Cursor&) = delete;
  Cursor& operator=(const Cursor&) = delete;
  ~Cursor();

  // The next records, about a megabyte of them; it may read the disk. After an empty result,
  // `wake` is called when there is reason to ask again. UNAVAILABLE if the cursor is lost.
  absl::StatusOr<std::vector<Journal::Entry>> Read(uint64_t last_position = UINT64_MAX);
  // Whether the last Read found the horizon, rather than just nothing in one stretch of log.
  bool caught_up() const { return caught_up_; }
  // Until the next Read, `wake` is called only for a record that is `urgent`. The others wait. It
  // runs under the journal's lock. With null, it ends such a time.
  using Urgent = std::function<bool(const Journal::Entry&)>;
  void WakeOnlyFor(Urgent urgent);

 private:
  friend class Journal;

  // The journal calls these four with its mutex held.
  void Offer(Horizon horizon, const Journal::Entry& entry);
  void Lose();
  void Wake() const { options_.wake(); }
  bool lagging() const {
    journal_.mutex_.AssertHeld();
    return state_ == State::kLagging;
  }
  void Enqueue(const Journal::Entry& entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(journal_.mutex_);
  void TryToAttach() ABSL_EXCLUSIVE_LOCKS_REQUIRED(journal_.mutex_);

  bool Wants(const Record& record) const;
  absl::StatusOr<std::vector<Journal::Entry>> ReadLog(uint64_t position, uint64_t last_position);

  enum class State { kAttached, kLagging, kLost };

  Journal& journal_;
  const Options options_;
  size_t max_queue_bytes_;
  std::optional<DataDirectory::Reader> log_;
  bool caught_up_ = false;

  State state_ ABSL_GUARDED_BY(journal_.mutex_) = State::kLagging;
  uint64_t next_position_ ABSL_GUARDED_BY(journal_.mutex_);  // nothing before it is wanted
  std::deque<Journal::Entry> queue_ ABSL_GUARDED_BY(journal_.mutex_);
  size_t queue_bytes_ ABSL_GUARDED_BY(journal_.mutex_) = 0;
  Urgent urgent_ ABSL_GUARDED_BY(journal_.mutex_);
  // Not held against the bound, so one huge revision costs no resync.
  size_t largest_bytes_ ABSL_GUARDED_BY(journal_.mutex_) = 0;
};

}  // namespace slotstore::internal
