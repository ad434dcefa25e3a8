#pragma once

#include <cstddef>

#include <absl/status/statusor.h>
#include <google/protobuf/message_lite.h>

#include "slotstore/proto/wire/deadline.h"

namespace slotstore::internal {

// One call as gRPC or a WebSocket carries it: whatever its method, two streams of messages. The
// thread that waits for it moves its bytes, so a call costs no thread switch. One thread at a time
// uses it, and any may call Wake. Destroying it cancels the call.
class Stream {
 public:
  using Message = google::protobuf::MessageLite;
  enum class Event {
    kMessage,
    kSent,  // all that was written has left
    kWoken,
    kTimedOut,
    kEnded,  // every message has been taken, and nothing else will happen
  };

  virtual ~Stream() = default;

  // Queues a request, which may not leave before the next Wait. The first Write starts the call,
  // and comes before any Wait.
  virtual void Write(const Message& request, bool last) = 0;
  // For when the last request is only known afterwards to have been the last.
  virtual void EndWrites() = 0;
  // Of the requests since the latest kSent.
  virtual size_t unsent_bytes() const = 0;

  // Sets `response` for kMessage. The deadline starts again while a long message keeps arriving.
  virtual Event Wait(Message& response, Deadline& deadline) = 0;
  // Makes the current or the next Wait return kWoken.
  virtual void Wake() = 0;
  // After kEnded.
  virtual absl::Status outcome() const = 0;
  // Whether the connection is known to be lost, for a stream that has been idle.
  virtual bool lost() const = 0;

  // Waits for the next response, and returns false if the call has succeeded without another.
  absl::StatusOr<bool> Read(Message& response, Deadline& deadline);
  // Sends the only request, and waits for the call's end. `response` is the last that came.
  absl::Status Call(const Message& request, Message& response, Deadline& deadline);
  // The error for kTimedOut, or for kEnded on a stream that was meant to go on.
  absl::Status Failure(Event event) const;

 protected:
  static absl::Status Undecodable(const Message& response);
};

}  // namespace slotstore::internal
