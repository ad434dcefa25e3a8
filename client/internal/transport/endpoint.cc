#include "slotstore/client/internal/transport/endpoint.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

std::string_view UsualPort(Endpoint::Scheme scheme) {
  return scheme == Endpoint::Scheme::kWss ? ":443" : ":80";
}

}  // namespace

absl::StatusOr<Endpoint> Endpoint::Parse(std::string_view text) {
  constexpr std::string_view kSeparator = "://";
  const size_t separator = text.find(kSeparator);
  if (separator == std::string_view::npos) {
    SLOTSTORE_ASSIGN_OR_RETURN(Address address, Address::Parse(text));
    return Endpoint{Scheme::kGrpc, std::move(address)};
  }
  const std::string_view name = text.substr(0, separator);
  const Scheme scheme = name == "wss" ? Scheme::kWss : Scheme::kWs;
  std::string authority(text.substr(separator + kSeparator.size()));
  if (authority.ends_with('/')) authority.pop_back();
  if (authority.ends_with(']') || authority.find(':') == std::string::npos)
    authority += UsualPort(scheme);
  absl::StatusOr<Address> address = Address::Parse(authority);
  if ((name == "ws" || name == "wss") && address.ok() &&
      authority.find_first_of("/?#@ ") == std::string::npos) {
    return Endpoint{scheme, *std::move(address)};
  }
  return Error(Reason::kInvalidRequest, Quote(text),
               " is not HOST:PORT for gRPC, or ws://HOST:PORT or wss://HOST:PORT for the web port");
}

std::string Endpoint::OfWebUrl(std::string_view url) {
  constexpr std::string_view kHttp = "http";
  return url.starts_with(kHttp) ? Concat("ws", url.substr(kHttp.size())) : "";
}

absl::Status Endpoint::CheckAgainst(const Security& security) const {
  if (scheme != Scheme::kWs || !security.tls) return absl::OkStatus();
  return Error(Reason::kInvalidRequest, "TLS was asked for, but ws:// is plain text; use wss://",
               Authority());
}

std::string Endpoint::Authority() const {
  std::string text = address.ToString();
  if (text.ends_with(UsualPort(scheme))) text.resize(text.rfind(':'));
  return text;
}

}  // namespace slotstore::internal
