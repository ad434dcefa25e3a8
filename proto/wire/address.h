#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace slotstore::internal {

// HOST:PORT, with an IPv6 host in brackets.
struct Address {
  static absl::StatusOr<Address> Parse(std::string_view text);
  std::string ToString() const;
  // For a host that is a number.
  bool IsLoopback() const {
    return host.starts_with("127.") || host == "::1" || host.starts_with("::ffff:127.");
  }

  std::string host;
  int port = 0;
};

}  // namespace slotstore::internal
