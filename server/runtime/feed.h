#pragma once

#include <chrono>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

// What the server sends down one long-lived stream, as encoded messages. The stream asks for the
// next when it has room, one call at a time, from tasks that it gives to Post.
class Feed {
 public:
  virtual ~Feed() = default;

  // From any thread, even inside `wake`: runs the task later, where the feed's work holds up
  // nobody else's.
  virtual void Post(Task task) = 0;

  // With nothing, the feed calls the `wake` that it was made with when there is reason to ask
  // again. An error ends the stream.
  virtual absl::StatusOr<std::optional<std::string>> Next() = 0;
  // After Next gave a message: whether the next would be nothing, and need not be asked for.
  virtual bool drained() const { return false; }
  // After Next: when to ask again even without a wake.
  virtual Time due() const { return Time::max(); }
  virtual std::string Heartbeat() = 0;
  virtual std::chrono::milliseconds heartbeat_interval() const = 0;
};

}  // namespace slotstore::internal
