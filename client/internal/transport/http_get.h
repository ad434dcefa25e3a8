// The two HTTP requests that a client makes of a web port.
#pragma once

#include <optional>

#include <absl/status/statusor.h>

#include "slotstore/client/internal/transport/endpoint.h"
#include "slotstore/proto/wire/deadline.h"

namespace slotstore::internal {

class ByteStream;

// Turns a new connection into the WebSocket at /v1/socket.
absl::Status UpgradeToSocket(ByteStream& stream, const Endpoint& endpoint,
                             const Deadline& deadline);

// Whether /health says that the server is serving.
absl::StatusOr<bool> IsWebPortServing(const Endpoint& endpoint, const std::optional<Tls>& tls,
                                      const Deadline& deadline);

}  // namespace slotstore::internal
