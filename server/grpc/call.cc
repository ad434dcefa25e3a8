#include "slotstore/server/grpc/call.h"

#include <grpcpp/impl/codegen/proto_utils.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore::internal {

Reactor::Reactor()
    : read_done_([this](bool ok) {
        OnReadDone(ok);
        Release();
      }),
      write_done_([this](bool ok) {
        OnWriteDone(ok);
        Release();
      }),
      finished_([this](bool) { Release(); }) {}

void Reactor::Start(std::shared_ptr<Reactor> reactor, std::unique_ptr<Call> call) {
  Reactor& started = *reactor;
  started.call_ = std::move(call);
  started.self_ = std::move(reactor);
  started.call_->on_end = [&started] {
    if (started.call_->context.IsCancelled()) {
      if (started.call_->admitted) started.call_->admitted->End();
      started.OnCancel();
    }
    started.Release();
  };
  started.OnStart();
  started.call_->ended(true);
  started.Release();
}

void Reactor::Release() {
  if (--holds_ > 0) return;
  const std::shared_ptr<Reactor> self = std::move(self_);
  OnDone();
}

void Reactor::StartRead() {
  ++holds_;
  call_->stream.Read(&incoming_, &read_done_);
}

void Reactor::StartWrite(const grpc::ByteBuffer& message) {
  ++holds_;
  call_->stream.Write(message, &write_done_);
}

void Reactor::Finish(const absl::Status& status) {
  call_->stream.Finish(ToGrpc(status), &finished_);
}

void Reactor::FinishWith(const grpc::ByteBuffer& last_message) {
  call_->stream.WriteAndFinish(last_message, {}, grpc::Status::OK, &finished_);
}

absl::Status Reactor::Parse(google::protobuf::Message& message) {
  if (grpc::SerializationTraits<google::protobuf::Message>::Deserialize(&incoming_, &message).ok())
    return absl::OkStatus();
  return Error(Reason::kInvalidRequest, "the message is not a ", message.GetTypeName(),
               ", or has a string that is not UTF-8");
}

std::shared_ptr<Reactor> NewRefusal(absl::Status status) {
  struct Refusal final : Reactor {
    explicit Refusal(absl::Status why) : status(std::move(why)) {}
    void OnStart() override { Finish(status); }
    const absl::Status status;
  };
  return std::make_shared<Refusal>(std::move(status));
}

grpc::ByteBuffer Encoded(const google::protobuf::Message& message) {
  message.ByteSizeLong();
  return EncodedAsMeasured(message);
}

grpc::ByteBuffer EncodedAsMeasured(const google::protobuf::Message& message) {
  grpc::Slice slice(static_cast<size_t>(message.GetCachedSize()));
  message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  return {&slice, 1};
}

grpc::ByteBuffer Wrapped(std::string bytes) {
  auto* owned = new std::string(std::move(bytes));
  grpc::Slice slice(
      owned->data(), owned->size(), [](void* string) { delete static_cast<std::string*>(string); },
      owned);
  return {&slice, 1};
}

}  // namespace slotstore::internal
