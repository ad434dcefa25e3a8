// The Store's messages and errors as the web port carries them.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>
#include <google/protobuf/message.h>

#include "slotstore/server/api/service.h"

namespace slotstore::internal {

enum class WebEncoding { kProtobuf, kJson };

// The largest request. Its JSON takes more room, with base64 for its bytes.
inline size_t MaxRequestBytes(WebEncoding encoding) {
  return (encoding == WebEncoding::kJson ? 2 : 1) * limits::kMessageBytes;
}

// One of the Store's methods. Those between servers are not to be had here.
struct WebMethod {
  // By a name such as "Commit". UNSUPPORTED_VERSION if there is none.
  static absl::StatusOr<WebMethod> Find(const Service& service, std::string_view name);

  const Method* method;
  const google::protobuf::Descriptor* response;
};

// INVALID_REQUEST, for JSON with the field's name, unless that is such a message. A member of JSON
// that is no field is refused too, since it may be a misspelt guard.
absl::Status DecodeMessage(std::string_view encoded, WebEncoding encoding,
                           google::protobuf::Message& message);
// The JSON of a message that the server has encoded.
absl::StatusOr<std::string> JsonOfMessage(const google::protobuf::Descriptor& type,
                                          const std::string& encoded);

// Adds to NOT_PRIMARY the detail "primary_url", if that server has a web port.
absl::Status WithPrimaryUrl(const Service& service, absl::Status status);

}  // namespace slotstore::internal
