// The credentials and TLS settings of a connection.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace slotstore {

// The certificates for one end of a TLS connection. Each member is the text of a PEM file, not its
// path.
struct Tls {
  bool operator==(const Tls&) const = default;

  // The authorities that vouch for the other end. If it is empty, a client trusts the system's.
  std::string ca_pem;
  // This end's own certificate and private key. A client needs them only if the server asks for a
  // certificate. If it has just one of the two, its calls fail with INVALID_REQUEST.
  std::string certificate_pem;
  std::string key_pem;
};

// How a client proves who it is, and protects what it sends.
struct Security {
  bool operator==(const Security&) const = default;

  // A bearer token or a player's JWT; empty sends none. Without TLS, the network can read it.
  std::string token;
  std::optional<Tls> tls;  // absent is plain text
};

namespace internal {

// INVALID_REQUEST, without quoting it, unless the token fits a header.
absl::Status CheckTokenText(std::string_view token);

// The secret that signs players' tokens, from the decoded text of its file, whose lines end in LF.
// INVALID_VALUE, without quoting it, if it is too short or is no secret.
absl::StatusOr<std::string> PlayerSecretIn(std::string_view file_text);

}  // namespace internal

}  // namespace slotstore
