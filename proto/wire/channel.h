// The connection settings that both ends have to agree on.
#pragma once

#include <memory>
#include <string>

#include <grpcpp/channel.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/core/platform/windows_macros.h"

namespace slotstore::internal {

inline constexpr int kKeepaliveMs = 10'000;
// The server's least ping interval. At or above kKeepaliveMs it would cut idle streams.
inline constexpr int kMinPingIntervalMs = 1'000;

// Between servers. Once an attempt to connect has taken this long, the peer's name is looked up
// again.
inline constexpr int kPeerConnectMs = 3'000;

// A connection of its own, which notices a dead peer and finds a restarted or moved one quickly.
// Its calls carry the token, which has been checked.
std::shared_ptr<grpc::Channel> OpenChannel(const std::string& address,
                                           const Security& security = {},
                                           int connect_ms = 2 * kKeepaliveMs);

}  // namespace slotstore::internal
