#include "slotstore/server/watch/watch_feed.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr uint32_t kDefaultHeartbeatMs = 5000;
constexpr uint32_t kLeastHeartbeatMs = 100;

}  // namespace

absl::Status WatchFeed::Check(const v1::WatchRequest& request) {
  if (!v1::WatchRequest::Encoding_IsValid(request.encoding()))
    return Error(Reason::kInvalidRequest, "encoding ", request.encoding(), " is unknown");
  if (request.tick_ms() > limits::kLongestTickMs) {
    return Error(Reason::kLimitExceeded, "a tick is at most ", limits::kLongestTickMs, " ms, not ",
                 request.tick_ms());
  }
  if (const double speed = request.replay().speed(); speed != 0 && !(speed >= limits::kLeastSpeed))
    return Error(Reason::kInvalidRequest, "a replay's speed is at least ", limits::kLeastSpeed);
  return Selection::Check(request);
}

WatchFeed::WatchFeed(Engine& engine, v1::WatchRequest request, AuthorizeSelection authorize,
                     std::function<void()> wake, MeterWork meter)
    : engine_(engine),
      request_(std::move(request)),
      authorize_(std::move(authorize)),
      meter_(std::move(meter)),
      wake_(std::move(wake)),
      requested_(request_) {
  engine_.metrics().watchers.Increment();
}

WatchFeed::~WatchFeed() { engine_.metrics().watchers.Decrement(); }

absl::Status WatchFeed::Select(const v1::WatchRequest& request) {
  SLOTSTORE_RETURN_IF_ERROR(Selection::Check(request));
  SLOTSTORE_RETURN_IF_ERROR(authorize_(Selection(request)).status());
  requested_.Set(request);
  wake_();
  return absl::OkStatus();
}

std::chrono::milliseconds WatchFeed::heartbeat_interval() const {
  const uint32_t asked = request_.heartbeat_ms();
  return std::chrono::milliseconds(asked == 0 ? kDefaultHeartbeatMs
                                              : std::max(asked, kLeastHeartbeatMs));
}

}  // namespace slotstore::internal
