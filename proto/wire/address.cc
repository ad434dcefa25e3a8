#include "slotstore/proto/wire/address.h"

#include <charconv>
#include <cstdint>
#include <system_error>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {

absl::StatusOr<Address> Address::Parse(std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon != std::string_view::npos && colon > 0) {
    std::string_view host = text.substr(0, colon);
    const bool bracketed = host.starts_with('[') && host.ends_with(']');
    if (bracketed) host = host.substr(1, host.size() - 2);
    uint16_t port = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data() + colon + 1, end, port);
    if (error == std::errc() && stop == end && !host.empty() && Printable(host) == host &&
        (bracketed || host.find(':') == std::string_view::npos)) {
      return Address{std::string(host), port};
    }
  }
  return Error(Reason::kInvalidRequest, Quote(text), " is not HOST:PORT, such as 127.0.0.1:7411");
}

std::string Address::ToString() const {
  return host.find(':') == std::string::npos ? Concat(host, ":", port)
                                             : Concat("[", host, "]:", port);
}

}  // namespace slotstore::internal
