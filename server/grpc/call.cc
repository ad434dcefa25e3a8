#include "slotstore/server/grpc/call.h"

#include <grpcpp/impl/codegen/proto_utils.h>

#include "slotstore/proto/wire/errors.h"

namespace slotstore::internal {
namespace {

grpc::ByteBuffer EncodedAsMeasured(const google::protobuf::Message& message) {
  grpc::Slice slice(static_cast<size_t>(message.GetCachedSize()));
  message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  return {&slice, 1};
}

}  // namespace

absl::Status Call::Parse(google::protobuf::Message& message) {
  const grpc::Status status =
      grpc::SerializationTraits<google::protobuf::Message>::Deserialize(&incoming_, &message);
  return status.ok() ? absl::OkStatus() : NotAMessage(message);
}

void Call::Write(std::string encoded) {
  auto* owned = new std::string(std::move(encoded));
  grpc::Slice slice(
      owned->data(), owned->size(), [](void* string) { delete static_cast<std::string*>(string); },
      owned);
  stream.Write({&slice, 1}, &write_done_);
}

void Call::Write(const google::protobuf::Message& measured) {
  stream.Write(EncodedAsMeasured(measured), &write_done_);
}

void Call::Finish(const absl::Status& status) { stream.Finish(ToGrpc(status), &finished_); }

void Call::FinishWith(const google::protobuf::Message& last_message) {
  last_message.ByteSizeLong();
  stream.WriteAndFinish(EncodedAsMeasured(last_message), {}, grpc::Status::OK, &finished_);
}

}  // namespace slotstore::internal
