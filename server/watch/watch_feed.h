#pragma once

#include <chrono>
#include <functional>
#include <string_view>

#include "slotstore/server/engine/engine.h"
#include "slotstore/server/runtime/feed.h"
#include "slotstore/server/watch/change_stream.h"

namespace slotstore::internal {

// What the two kinds of watch have in common: one that follows the present, and a replay.
class WatchFeed : public Feed {
 public:
  static absl::Status Check(const v1::WatchRequest& request);
  // The request has been checked. Without a `meter`, no work is refused.
  WatchFeed(Engine& engine, v1::WatchRequest request, AuthorizeSelection authorize,
            std::function<void()> wake, MeterWork meter = nullptr);
  ~WatchFeed() override;

  // From any thread: takes the selection of a later request.
  absl::Status Select(const v1::WatchRequest& request);
  // The one that the watcher has asked for.
  std::chrono::milliseconds heartbeat_interval() const override;

 protected:
  // How soon a quiet watch ends once its player's token has, or an operator has disconnected it.
  static constexpr auto kPlayerCheck = std::chrono::seconds(1);

  std::string_view world_name() const { return WorldOrDefault(request_.world()); }

  Engine& engine_;
  const v1::WatchRequest request_;
  const AuthorizeSelection authorize_;
  const MeterWork meter_;
  const std::function<void()> wake_;
  RequestedSelection requested_;
};

}  // namespace slotstore::internal
