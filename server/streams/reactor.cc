#include "slotstore/server/streams/reactor.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

// A request of this size takes longer than handing the polling over does.
constexpr size_t kLongWorkBytes = 256 * limits::kKiB;

}  // namespace

absl::Status NotAMessage(const google::protobuf::Message& message) {
  return Error(Reason::kInvalidRequest, "the message is not a ", message.GetTypeName(),
               ", or has a string that is not UTF-8");
}

void Reactor::Start(std::shared_ptr<Reactor> reactor, std::unique_ptr<Transport> transport) {
  Reactor& started = *reactor;
  started.transport_ = std::move(transport);
  started.self_ = std::move(reactor);
  started.transport_->Attach(started);
  started.OnStart();
  started.transport_->Started();
  started.Release();
}

void Reactor::ReadDone(bool ok) {
  OnReadDone(ok);
  Release();
}

void Reactor::WriteDone(bool ok) {
  OnWriteDone(ok);
  Release();
}

void Reactor::Ended(bool cancelled) {
  if (cancelled && admitted_) admitted_->End();
  if (cancelled) OnCancel();
  Release();
}

void Reactor::Release() {
  if (--holds_ > 0) return;
  const std::shared_ptr<Reactor> self = std::move(self_);
  OnDone();
}

void Reactor::StartRead() {
  ++holds_;
  transport_->Read();
}

void Reactor::StartWrite(std::string encoded) {
  ++holds_;
  if (admitted_) admitted_->CountReply(encoded.size());
  transport_->Write(std::move(encoded));
}

void Reactor::StartWrite(const google::protobuf::Message& measured) {
  ++holds_;
  if (admitted_) admitted_->CountReply(measured.GetCachedSize());
  transport_->Write(measured);
}

void Reactor::FinishWith(const google::protobuf::Message& last_message) {
  // The Service has measured it.
  if (admitted_) admitted_->CountReply(last_message.GetCachedSize());
  transport_->FinishWith(last_message);
}

absl::Status Reactor::Meter(size_t bytes) {
  return admitted_ ? admitted_->Meter(bytes) : absl::OkStatus();
}

absl::Status Reactor::Parse(google::protobuf::Message& message) {
  if (incoming_bytes() >= kLongWorkBytes) transport_->ExpectLongWork();
  return transport_->Parse(message);
}

absl::Status Reactor::Take(google::protobuf::Message& message) {
  SLOTSTORE_RETURN_IF_ERROR(Meter(incoming_bytes()));
  return Parse(message);
}

std::shared_ptr<Reactor> NewRefusal(absl::Status status) {
  struct Refusal final : Reactor {
    explicit Refusal(absl::Status why) : status(std::move(why)) {}
    void OnStart() override { Finish(status); }
    const absl::Status status;
  };
  return std::make_shared<Refusal>(std::move(status));
}

}  // namespace slotstore::internal
