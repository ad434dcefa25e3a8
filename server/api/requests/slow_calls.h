#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <string>
#include <string_view>

#include <absl/status/status.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/access/caller.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

// Where a call comes from, as its transport tells it. Both may be empty.
struct CallOrigin {
  std::string address;
  std::string traceparent;
};

// What is known of one call for the log. The texts outlive it.
struct CallDetails {
  std::string_view address;
  std::string_view traceparent;  // as the caller sent it
  std::atomic<size_t> request_bytes = 0;
  std::atomic<size_t> streamed_reply_bytes = 0;
  std::atomic<Duration::rep> work_ticks = 0;  // for which the server has worked on it
};

// The part of `text` that W3C Trace Context defines; empty if it is not a valid traceparent.
std::string_view ValidTraceparent(std::string_view text);

// Counts the calls that take too long, and logs a few of them each second. Thread-safe.
class SlowCalls {
 public:
  struct Call {
    std::string_view method;
    std::string_view world;  // empty for a call about the whole server
    const Caller& caller;
    const CallDetails& details;
    Duration duration;
    size_t reply_bytes;  // beside those that were streamed
    const absl::Status& status;
  };

  SlowCalls(Duration threshold, Metrics& metrics) : threshold_(threshold), metrics_(metrics) {}

  bool IsSlow(Duration duration) const { return duration >= threshold_; }
  void Note(const Call& call);

 private:
  // A stall makes every open call slow, and logging them all would prolong it.
  static constexpr size_t kLinesPerSecond = 10;

  const Duration threshold_;
  Metrics& metrics_;
  Mutex mutex_;
  Time second_ends_ ABSL_GUARDED_BY(mutex_);
  size_t lines_ ABSL_GUARDED_BY(mutex_) = 0;     // in that second
  size_t unlogged_ ABSL_GUARDED_BY(mutex_) = 0;  // since the last line
};

}  // namespace slotstore::internal
