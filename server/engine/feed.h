#pragma once

#include <chrono>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

namespace slotstore::internal {

// What the server sends down one long-lived stream, as encoded messages. The stream asks for the
// next when it has room, from one thread at a time and never from one of gRPC's.
class Feed {
 public:
  virtual ~Feed() = default;

  // With nothing, the feed calls the `wake` that it was made with when there is reason to ask
  // again. An error ends the stream.
  virtual absl::StatusOr<std::optional<std::string>> Next() = 0;
  // After Next gave a message: whether the next would be nothing, and need not be asked for.
  virtual bool drained() const { return false; }
  // After Next: when to ask again even without a wake.
  virtual std::chrono::steady_clock::time_point due() const {
    return std::chrono::steady_clock::time_point::max();
  }
  virtual std::string Heartbeat() = 0;
  virtual std::chrono::milliseconds heartbeat_interval() const = 0;
};

}  // namespace slotstore::internal
