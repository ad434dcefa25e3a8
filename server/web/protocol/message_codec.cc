#include "slotstore/server/web/protocol/message_codec.h"

#include <memory>

#include <google/protobuf/util/json_util.h>
#include <google/protobuf/util/type_resolver.h>
#include <google/protobuf/util/type_resolver_util.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/messages/proto_json.h"
#include "slotstore/server/streams/reactor.h"
#include "slotstore/v1/store.pb.h"

namespace slotstore::internal {

absl::StatusOr<WebMethod> WebMethod::Find(const Service& service, std::string_view name) {
  const auto* store =
      google::protobuf::DescriptorPool::generated_pool()->FindServiceByName("slotstore.v1.Store");
  const google::protobuf::MethodDescriptor* found = store->FindMethodByName(std::string(name));
  if (found == nullptr)
    return Error(Reason::kUnsupportedVersion, "this server has no method ", Quote(name));
  return WebMethod{&service.methods().at(Concat("/", store->full_name(), "/", name)),
                   found->output_type()};
}

absl::Status DecodeMessage(std::string_view encoded, WebEncoding encoding,
                           google::protobuf::Message& message) {
  if (encoded.size() > MaxRequestBytes(encoding)) {
    return Error(Reason::kLimitExceeded, "the request is larger than ", MaxRequestBytes(encoding),
                 " bytes; send it in fragments on the Exchange stream");
  }
  if (encoding == WebEncoding::kProtobuf)
    return message.ParseFromArray(encoded.data(), static_cast<int>(encoded.size()))
               ? absl::OkStatus()
               : NotAMessage(message);
  if (encoded.starts_with(kUtf8Mark)) encoded.remove_prefix(kUtf8Mark.size());
  const absl::StatusOr<std::string> binary =
      EncodeProtoJson(encoded, *message.GetDescriptor(),
                      *google::protobuf::DescriptorPool::generated_pool(), limits::kMessageBytes);
  if (binary.ok()) return DecodeMessage(*binary, WebEncoding::kProtobuf, message);
  if (ReasonOf(binary.status()) == Reason::kLimitExceeded) return binary.status();
  return Error(Reason::kInvalidRequest, "the request is not the JSON of a ", message.GetTypeName(),
               ": ", ErrorText(binary.status()));
}

absl::StatusOr<std::string> JsonOfMessage(const google::protobuf::Descriptor& type,
                                          const std::string& encoded) {
  const std::unique_ptr<google::protobuf::util::TypeResolver> resolver(
      google::protobuf::util::NewTypeResolverForDescriptorPool(std::string(kTypeUrlHost),
                                                               type.file()->pool()));
  std::string json;
  if (google::protobuf::util::BinaryToJsonString(
          resolver.get(), Concat(kTypeUrlHost, "/", type.full_name()), encoded, &json)
          .ok())
    return json;
  return Error(Reason::kUnknown, "the ", type.name(), " cannot be written as JSON");
}

absl::Status WithPrimaryUrl(const Service& service, absl::Status status) {
  const std::optional<std::string> primary = ErrorDetail(status, kPrimaryDetail);
  if (!primary || service.cluster() == nullptr) return status;
  const std::map<std::string, std::string> urls = service.cluster()->WebUrls();
  const auto found = urls.find(*primary);
  return found != urls.end() ? WithDetail(std::move(status), "primary_url", found->second) : status;
}

}  // namespace slotstore::internal
