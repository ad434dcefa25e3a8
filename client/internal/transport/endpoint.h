#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/proto/wire/address.h"

namespace slotstore::internal {

// Where a server is, and which transport reaches it there.
struct Endpoint {
  enum class Scheme { kGrpc, kWs, kWss };

  // HOST:PORT for gRPC, or ws://HOST[:PORT] or wss://HOST[:PORT] for the web port.
  static absl::StatusOr<Endpoint> Parse(std::string_view text);
  // The ws:// or wss:// address for a server's web URL. It is empty if the URL is.
  static std::string OfWebUrl(std::string_view url);

  bool is_socket() const { return scheme != Scheme::kGrpc; }
  // INVALID_REQUEST if the settings ask for TLS and the address is ws://.
  absl::Status CheckAgainst(const Security& security) const;
  // For the Host header, which leaves out the scheme's usual port.
  std::string Authority() const;

  Scheme scheme = Scheme::kGrpc;
  Address address;
};

}  // namespace slotstore::internal
