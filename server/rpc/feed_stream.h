#pragma once

#include <functional>
#include <memory>
#include <string>

#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/server_callback.h>

#include "slotstore/server/engine/executor.h"
#include "slotstore/server/engine/feed.h"

namespace slotstore::internal {

using RawReactor = grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>;

// How a stream's incoming messages make and steer its feed. Both run on a gRPC thread.
struct FeedProtocol {
  std::function<absl::StatusOr<std::unique_ptr<Feed>>(const std::string& first_message,
                                                      std::function<void()> wake)>
      open;
  // Concurrent with the feed's other calls. An error ends the stream.
  std::function<absl::Status(Feed& feed, const std::string& later_message)> receive;
};

// Sends a feed's messages as fast as the peer takes them, in fragments where they are large, with
// heartbeats in the silences. The reactor deletes itself.
RawReactor* NewFeedStream(Executor& executor, FeedProtocol protocol);

}  // namespace slotstore::internal
