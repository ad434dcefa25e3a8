#include "slotstore/client/internal/server.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/deadline.h"

namespace slotstore::internal {
namespace {

constexpr size_t kIdleStreams = 64;
constexpr auto kRefusedWait = std::chrono::milliseconds(10);

}  // namespace

Server::Server(std::string address, const Security& security)
    : address_(std::move(address)),
      channel_(OpenChannel(address_, security)),
      stub_(v1::Store::NewStub(channel_)) {}

bool Server::Connect(std::chrono::milliseconds longest, bool hurry) {
  grpc_connectivity_state state = channel_->GetState(/*try_to_connect=*/true);
  if (state == GRPC_CHANNEL_READY) return true;
  gpr_timespec end = MonotonicTimeIn(longest);
  for (; state != GRPC_CHANNEL_READY; state = channel_->GetState(/*try_to_connect=*/true)) {
    // A channel makes progress only while somebody waits on it.
    if (hurry && state == GRPC_CHANNEL_TRANSIENT_FAILURE)
      end = gpr_time_min(end, MonotonicTimeIn(kRefusedWait));
    if (!channel_->WaitForStateChange(state, end)) return false;
  }
  return true;
}

bool Server::refuses() const {
  return channel_->GetState(/*try_to_connect=*/false) == GRPC_CHANNEL_TRANSIENT_FAILURE;
}

absl::Status Server::Exchange(const v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                              Deadline& deadline, const SendProgress& progress) {
  std::unique_ptr<ExchangeStream> stream;
  MutexLock lock(mutex_);
  if (!idle_.empty()) {
    stream = std::move(idle_.back());
    idle_.pop_back();
  }
  lock.Unlock();
  if (!stream) stream = std::make_unique<ExchangeStream>(*stub_, calls_);
  const absl::Status status = stream->RoundTrip(request, response, deadline, progress);

  std::vector<std::unique_ptr<ExchangeStream>> discarded;
  lock.Lock();
  if (!stream->usable()) {
    // The others were most likely cut with it.
    if (ReasonOf(status) == Reason::kUnavailable) discarded.swap(idle_);
  } else if (idle_.size() < kIdleStreams) {
    idle_.push_back(std::move(stream));
  }
  lock.Unlock();
  return status;
}

}  // namespace slotstore::internal
