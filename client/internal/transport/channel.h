#pragma once

#include <chrono>
#include <memory>
#include <string_view>

#include <absl/status/status.h>

#include "slotstore/client/internal/transport/endpoint.h"
#include "slotstore/client/internal/transport/stream.h"

namespace slotstore::internal {

// The way to one server, which connects again whenever it has to. It outlives its streams.
// Thread-safe.
class Channel {
 public:
  enum class Traffic {
    kCalls,
    kBulk,      // it may keep its connection full
    kRenewals,  // of sessions, which must not wait behind anything
  };

  virtual ~Channel() = default;

  // Waits for `longest` at most, and with `hurry` only a moment once it has been refused. The error
  // is UNAVAILABLE, unless the server has refused the token.
  virtual absl::Status Connect(std::chrono::milliseconds longest, bool hurry) = 0;
  // Whether the latest attempt to connect has failed, as opposed to taking long.
  virtual bool refuses() const = 0;

  // For a method of the Store, such as "Watch". It does not wait.
  virtual std::unique_ptr<Stream> Open(std::string_view method, Traffic traffic) = 0;
  // Ends every open stream with UNAVAILABLE.
  virtual void CancelAll() = 0;
};

std::unique_ptr<Channel> NewGrpcChannel(const Endpoint& endpoint, const Security& security);
std::unique_ptr<Channel> NewSocketChannel(const Endpoint& endpoint, const Security& security);

}  // namespace slotstore::internal
