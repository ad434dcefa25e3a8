// The mutex of the server and the client library. Clang checks what each one guards, and the
// builds of `./dev sanitize` check the order in which they are taken.
//
// It wraps std::mutex because that has no annotations, and because the packaged absl::Mutex hides
// from ThreadSanitizer and runs a slow deadlock detector in every program that does not turn it
// off.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <stop_token>

#include <absl/base/thread_annotations.h>

namespace slotstore::internal {

// The lock order. A thread that holds a mutex may take only those of a later rank, so two threads
// can never wait for each other. docs/design.md lists the mutexes of each rank.
enum class LockRank : uint8_t {
  kJob,           // held through a whole job, which may wait for worlds and for the disk
  kWorld,         // no mutex: this is where waiting for a world's strand comes in the order
  kLogWriter,     // held while the log is written, and while the calls that waited are answered
  kCatalog,       // held while the set of worlds changes
  kSnapshotFile,  // held while snapshot files are published or old log is removed
  kLogFile,       // held while the open log file is written or synced
  kRegistry,      // guards a collection, and is held while its members are notified
  kStream,        // guards one stream, and is held while its next task is queued
  kLeaf,          // nothing else is taken while it is held
};

// Aborts if this thread holds a mutex of this rank or a later one.
#ifndef SLOTSTORE_CHECK_LOCK_ORDER
inline void CheckLockOrder(LockRank /*next*/) {}
#else
void CheckLockOrder(LockRank next);
#endif

class ABSL_LOCKABLE Mutex {
 public:
  Mutex() = default;
  explicit Mutex(LockRank rank) : rank_(rank) {}

  void Lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    CheckLockOrder(rank_);
    mutex_.lock();
    NoteHeld(true);
  }
  void Unlock() ABSL_UNLOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    NoteHeld(false);
    mutex_.unlock();
  }
  // For code that runs under the mutex where Clang cannot see that, such as in a lambda.
  void AssertHeld() const ABSL_ASSERT_EXCLUSIVE_LOCK();

 private:
  friend class CondVar;

  void NoteHeld(bool held) const;

  std::mutex mutex_;
  [[maybe_unused]] const LockRank rank_ = LockRank::kLeaf;
};

#ifndef SLOTSTORE_CHECK_LOCK_ORDER
inline void Mutex::AssertHeld() const {}
inline void Mutex::NoteHeld(bool /*held*/) const {}
#endif

// Holds a mutex until the end of its scope, unless it is told to let go earlier.
class ABSL_SCOPED_LOCKABLE MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex) : mutex_(mutex) {
    mutex_.Lock();
  }
  MutexLock(const MutexLock&) = delete;
  ~MutexLock() ABSL_UNLOCK_FUNCTION() {
    if (held_) mutex_.Unlock();
  }

  void Unlock() ABSL_UNLOCK_FUNCTION() {
    held_ = false;
    mutex_.Unlock();
  }
  void Lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    mutex_.Lock();
    held_ = true;
  }

 private:
  Mutex& mutex_;
  bool held_ = true;
};

// A condition variable. A wait may end for no reason, so call it in a loop that tests the
// condition.
class CondVar {
 public:
  void Wait(Mutex& mutex) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex);
  // Returns false if the deadline has passed.
  bool WaitUntil(Mutex& mutex, std::chrono::steady_clock::time_point deadline)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex);

  void NotifyOne() { changed_.notify_one(); }
  void NotifyAll() { changed_.notify_all(); }

 private:
  std::condition_variable changed_;
};

// Sleeps for `duration`. Returns false, at once, if a stop is requested before that is over.
bool SleepUnlessStopped(const std::stop_token& stop, std::chrono::steady_clock::duration duration);

}  // namespace slotstore::internal
