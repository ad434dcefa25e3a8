#include "slotstore/tests/system/harness/any_method.h"

#include <stdexcept>

#include <google/protobuf/text_format.h>
#include <grpcpp/generic/generic_stub.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

MessagePtr NewMessage(const google::protobuf::Descriptor* type) {
  return MessagePtr(
      google::protobuf::MessageFactory::generated_factory()->GetPrototype(type)->New());
}

}  // namespace

std::vector<const google::protobuf::MethodDescriptor*> StoreMethods() {
  const auto* store = google::protobuf::DescriptorPool::generated_pool()->FindServiceByName(
      v1::Store::service_full_name());
  if (store == nullptr) throw std::runtime_error("the service's descriptor is not linked in");
  std::vector<const google::protobuf::MethodDescriptor*> methods(store->method_count());
  for (int i = 0; i < store->method_count(); ++i) methods[i] = store->method(i);
  return methods;
}

MessagePtr RequestFor(const google::protobuf::MethodDescriptor& method, const std::string& text) {
  MessagePtr request = NewMessage(method.input_type());
  if (!google::protobuf::TextFormat::ParseFromString(text, request.get()))
    throw std::runtime_error(text);
  return request;
}

absl::StatusOr<MessagePtr> CallAnyMethod(const std::string& address, const std::string& token,
                                         const google::protobuf::MethodDescriptor& method,
                                         const google::protobuf::Message& request,
                                         std::chrono::milliseconds timeout) {
  grpc::CompletionQueue queue;
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + timeout);
  const auto call =
      grpc::GenericStub(internal::OpenChannel(address, {.token = token}))
          .PrepareCall(&context,
                       internal::Concat("/", method.service()->full_name(), "/", method.name()),
                       &queue);
  const auto done = [&] {
    void* tag = nullptr;
    bool ok = false;
    return queue.Next(&tag, &ok) && ok;
  };
  grpc::Slice bytes(request.SerializeAsString());
  grpc::ByteBuffer answer;
  call->StartCall(&queue), done();
  call->WriteLast({&bytes, 1}, {}, &queue), done();
  // A feed may open with an empty heartbeat.
  bool answered = false;
  do call->Read(&answer, &queue), answered = done();
  while (answered && answer.Length() == 0 && method.server_streaming());
  if (answered) context.TryCancel();
  grpc::Status status;
  call->Finish(&status, &queue), done();
  // The server times the deadline too, and if its timer is the first, it cancels the call.
  const auto left = context.deadline() - std::chrono::system_clock::now();
  if (!answered && !status.ok() && left < std::chrono::milliseconds(20))
    status = {grpc::StatusCode::DEADLINE_EXCEEDED, status.error_message()};
  if (!answered) return internal::FromGrpc(status);
  MessagePtr response = NewMessage(method.output_type());
  if (answer.DumpToSingleSlice(&bytes).ok())
    response->ParseFromArray(bytes.begin(), static_cast<int>(bytes.size()));
  const auto* exchanged = dynamic_cast<const v1::ExchangeResponse*>(response.get());
  if (exchanged != nullptr && exchanged->has_error())
    return internal::FromMessage(exchanged->error());
  return response;
}

}  // namespace slotstore::test
