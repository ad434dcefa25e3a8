#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <absl/status/status.h>

namespace slotstore {

// Each is the text of a PEM file.
struct Tls {
  std::string ca_pem;  // who vouches for the other end; for a client, empty is the system's list
  // This end's own. A client needs them only where the server asks for a certificate.
  std::string certificate_pem;
  std::string key_pem;
};

// How a client proves who it is, and protects what it sends.
struct Security {
  std::string token;       // a bearer token; empty sends none. Without TLS, the network can read it
  std::optional<Tls> tls;  // absent is plain text
};

namespace internal {

// INVALID_REQUEST, without quoting it, unless the token fits a header.
absl::Status CheckTokenText(std::string_view token);

}  // namespace internal

}  // namespace slotstore
