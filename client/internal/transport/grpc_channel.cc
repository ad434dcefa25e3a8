// Channel and Stream over gRPC.
#include <deque>
#include <optional>
#include <utility>

#include <absl/container/flat_hash_set.h>
#include <grpcpp/alarm.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/impl/codegen/proto_utils.h>

#include "slotstore/client/internal/transport/channel.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/platform/windows_macros.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore::internal {
namespace {

constexpr auto kRefusedWait = std::chrono::milliseconds(10);

class GrpcChannel final : public Channel {
 public:
  GrpcChannel(const Endpoint& endpoint, const Security& security)
      : channel_(OpenChannel(endpoint.address.ToString(), security)), stub_(channel_) {}

  absl::Status Connect(std::chrono::milliseconds longest, bool hurry) override {
    grpc_connectivity_state state = channel_->GetState(/*try_to_connect=*/true);
    if (state == GRPC_CHANNEL_READY) return absl::OkStatus();
    gpr_timespec end = MonotonicTimeIn(longest);
    for (; state != GRPC_CHANNEL_READY; state = channel_->GetState(/*try_to_connect=*/true)) {
      // A channel makes progress only while somebody waits on it.
      if (hurry && state == GRPC_CHANNEL_TRANSIENT_FAILURE)
        end = gpr_time_min(end, MonotonicTimeIn(kRefusedWait));
      if (!channel_->WaitForStateChange(state, end)) {
        return Error(Reason::kUnavailable,
                     "cannot connect; is slotstored running there, and do both ends agree on TLS "
                     "and certificates?");
      }
    }
    return absl::OkStatus();
  }

  bool refuses() const override {
    return channel_->GetState(/*try_to_connect=*/false) == GRPC_CHANNEL_TRANSIENT_FAILURE;
  }

  std::unique_ptr<Stream> Open(std::string_view method, Traffic traffic) override;

  void CancelAll() override {
    const MutexLock lock(mutex_);
    for (grpc::ClientContext* context : contexts_) context->TryCancel();
  }

 private:
  friend class GrpcStream;

  const std::shared_ptr<grpc::Channel> channel_;
  grpc::GenericStub stub_;
  Mutex mutex_;
  absl::flat_hash_set<grpc::ClientContext*> contexts_ ABSL_GUARDED_BY(mutex_);
};

class GrpcStream final : public Stream {
 public:
  GrpcStream(GrpcChannel& channel, std::string_view method) : channel_(channel) {
    // The headers leave with the first request, so that starting is no operation of its own.
    context_.set_initial_metadata_corked(true);
    rpc_ = channel_.stub_.PrepareCall(&context_, Concat("/slotstore.v1.Store/", method), &queue_);
    rpc_->StartCall(nullptr);
    const MutexLock lock(channel_.mutex_);
    channel_.contexts_.insert(&context_);
  }

  ~GrpcStream() override {
    {
      const MutexLock lock(channel_.mutex_);
      channel_.contexts_.erase(&context_);
    }
    if (!outcome_) context_.TryCancel();
    // The operations that are under way hold our buffers, and end at once after a cancel.
    queue_.Shutdown();
    void* tag = nullptr;
    bool ok = false;
    while (queue_.Next(&tag, &ok)) {
    }
  }

  void Write(const Message& request, bool last) override {
    grpc::Slice slice(request.ByteSizeLong());
    request.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
    unsent_bytes_ += slice.size();
    unsent_.emplace_back(&slice, 1);
    wants_end_ = last;
  }
  void EndWrites() override { wants_end_ = true; }
  size_t unsent_bytes() const override { return unsent_bytes_; }

  Event Wait(Message& response, Deadline& deadline) override {
    while (!outcome_) {
      StartWhatIsDue();
      void* tag = nullptr;
      bool ok = false;
      if (queue_.AsyncNext(&tag, &ok, deadline.for_grpc()) == grpc::CompletionQueue::TIMEOUT)
        return Event::kTimedOut;
      if (tag == this) {
        const MutexLock lock(alarm_mutex_);
        alarm_.reset();
        return Event::kWoken;
      }
      *static_cast<bool*>(tag) = false;
      if (tag == &finishing_) {
        outcome_ = FromGrpc(ending_);
      } else if (tag == &writing_) {
        // After a failure, the reason comes behind the responses that are still unread.
        no_more_writes_ |= !ok;
        if (ok && unsent_.empty() && std::exchange(unsent_bytes_, 0) > 0) return Event::kSent;
      } else if (!ok) {
        no_more_reads_ = no_more_writes_ = true;
      } else if (grpc::SerializationTraits<Message>::Deserialize(&incoming_, &response).ok()) {
        return Event::kMessage;
      } else {
        context_.TryCancel();
        outcome_ = Undecodable(response);
      }
    }
    return Event::kEnded;
  }

  void Wake() override {
    const MutexLock lock(alarm_mutex_);
    if (!alarm_) alarm_.emplace().Set(&queue_, gpr_inf_past(GPR_CLOCK_MONOTONIC), this);
  }

  absl::Status outcome() const override { return outcome_.value_or(absl::OkStatus()); }
  bool lost() const override { return false; }

 private:
  void StartWhatIsDue() {
    if (!writing_ && !no_more_writes_ && (!unsent_.empty() || wants_end_)) StartWriting();
    if (!no_more_reads_ && !std::exchange(reading_, true)) rpc_->Read(&incoming_, &reading_);
    if (no_more_reads_ && !writing_ && !std::exchange(finishing_, true))
      rpc_->Finish(&ending_, &finishing_);
  }

  void StartWriting() {
    writing_ = true;
    no_more_writes_ = wants_end_ && unsent_.size() <= 1;
    if (unsent_.empty()) return rpc_->WritesDone(&writing_);
    grpc::WriteOptions options;
    if (no_more_writes_) options.set_last_message();
    // Requests that are queued together share a system call.
    if (unsent_.size() > 1) options.set_buffer_hint();
    rpc_->Write(unsent_.front(), options, &writing_);
    unsent_.pop_front();
  }

  GrpcChannel& channel_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> rpc_;
  std::deque<grpc::ByteBuffer> unsent_;
  size_t unsent_bytes_ = 0;
  grpc::ByteBuffer incoming_;
  grpc::Status ending_;
  std::optional<absl::Status> outcome_;
  bool wants_end_ = false;
  bool no_more_writes_ = false;
  bool no_more_reads_ = false;
  // Each of these says that an operation is under way, and its address is that operation's tag.
  bool writing_ = false;
  bool reading_ = false;
  bool finishing_ = false;

  Mutex alarm_mutex_;
  std::optional<grpc::Alarm> alarm_ ABSL_GUARDED_BY(alarm_mutex_);  // while it is in the queue
};

// HTTP/2 has flow control for each stream, so all traffic can share the connection.
std::unique_ptr<Stream> GrpcChannel::Open(std::string_view method, Traffic /*traffic*/) {
  return std::make_unique<GrpcStream>(*this, method);
}

}  // namespace

std::unique_ptr<Channel> NewGrpcChannel(const Endpoint& endpoint, const Security& security) {
  return std::make_unique<GrpcChannel>(endpoint, security);
}

}  // namespace slotstore::internal
