#pragma once

#include <functional>
#include <memory>

#include "slotstore/server/runtime/feed.h"
#include "slotstore/server/runtime/runtime.h"
#include "slotstore/server/streams/reactor.h"

namespace slotstore::internal {

// How a stream's incoming messages make and steer its feed. Both run in a reaction.
struct FeedProtocol {
  const google::protobuf::Message& prototype;  // of those messages
  std::function<absl::StatusOr<std::unique_ptr<Feed>>(const google::protobuf::Message& first,
                                                      std::function<void()> wake)>
      open;
  // Concurrent with the feed's other calls. An error ends the stream.
  std::function<absl::Status(Feed& feed, const google::protobuf::Message& later)> receive;
};

// Sends a feed's messages as fast as the peer takes them, in fragments where they are large, with
// heartbeats in the silences. `executor` keeps its timers, and destroys it.
std::shared_ptr<Reactor> NewFeedStream(Executor& executor, FeedProtocol protocol);

}  // namespace slotstore::internal
