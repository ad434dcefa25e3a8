#include "slotstore/server/cluster/peer_channels.h"

#include "slotstore/internal/replication.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/deadline.h"
#include "slotstore/proto/wire/fragments.h"
#include "slotstore/proto/wire/watchdog.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::internal {
namespace {

constexpr auto kTargetPatience = std::chrono::seconds(10);

}  // namespace

std::shared_ptr<grpc::Channel> PeerChannels::ChannelTo(const std::string& address) {
  const Security latest = security_.Get();
  const MutexLock lock(mutex_);
  if (std::exchange(opened_with_, latest) != latest) channels_.clear();
  std::shared_ptr<grpc::Channel>& channel = channels_[address];
  if (!channel) channel = OpenChannel(address, latest, kPeerConnectMs);
  return channel;
}

absl::StatusOr<v1::DescribeServerResponse> PeerChannels::Describe(
    const std::string& address, std::chrono::milliseconds patience) {
  const std::shared_ptr<grpc::Channel> channel = ChannelTo(address);
  const bool was_connected = channel->GetState(false) == GRPC_CHANNEL_READY;
  grpc::ClientContext context;
  context.set_deadline(MonotonicTimeIn(patience));
  context.set_wait_for_ready(true);
  v1::DescribeServerResponse response;
  const absl::Status status =
      FromGrpc(v1::Store::Stub(channel).DescribeServer(&context, {}, &response));
  if (status.ok()) return response;
  const MutexLock lock(mutex_);
  if (was_connected) channels_.erase(address);
  return Error(Reason::kUnavailable, address, ": ", ErrorText(status));
}

absl::StatusOr<IncomingTransfer> PeerChannels::Deliver(const std::string& address,
                                                       DeliverRequest::Step step,
                                                       const OutgoingTransfer& transfer) {
  const auto stub = Replication::NewStub(ChannelTo(address));
  grpc::ClientContext context;
  Deadline deadline(kTargetPatience);
  Watchdog watchdog(context, deadline);
  const auto stream = stub->Deliver(&context);

  const std::string& savegame = transfer.savegame();
  DeliverRequest request;
  request.set_step(step);
  request.set_savegame_bytes(savegame.size());
  *request.mutable_transfer() = transfer;
  for (size_t sent = 0; sent == 0 || sent < savegame.size(); sent += kFragmentBytes) {
    request.mutable_transfer()->set_savegame(savegame.substr(sent, kFragmentBytes));
    if (!stream->Write(request)) break;
    watchdog.NoteProgress();
    request.Clear();
  }
  stream->WritesDone();
  DeliverResponse response;
  const bool answered = stream->Read(&response);
  absl::Status status = watchdog.Explain(stream->Finish());
  if (answered) return std::move(*response.mutable_decision());
  if (!status.ok() && ReasonOf(status) != Reason::kUnavailable &&
      ReasonOf(status) != Reason::kDeadlineExceeded) {
    return status;
  }
  // A new channel does not wait out the old one's pause between attempts, and the peer may be gone.
  const MutexLock lock(mutex_);
  channels_.erase(address);
  return Error(Reason::kUnavailable, address, ": ", ErrorText(status));
}

}  // namespace slotstore::internal
