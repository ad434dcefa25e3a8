// The connection settings that both ends have to agree on.
#pragma once

#include <memory>
#include <string>

#include <grpcpp/channel.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

namespace slotstore::internal {

inline constexpr int kKeepaliveMs = 10'000;
// The server's least ping interval. At or above kKeepaliveMs it would cut idle streams.
inline constexpr int kMinPingIntervalMs = 1'000;

// A connection of its own, which notices a dead peer and finds a restarted one quickly.
inline std::shared_ptr<grpc::Channel> OpenChannel(const std::string& address) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMs);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 500);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  // Retries are ours, with request ids. gRPC's would also buffer every message of a stream.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  // As with any database, a web proxy in the environment is not meant for these connections.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments);
}

}  // namespace slotstore::internal
