#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/proto/wire/address.h"

namespace slotstore::internal {

// An http or https URL in its one spelling: in lower case up to the path, without a default port,
// and without a slash at the end.
struct Url {
  // It takes ws and wss for those two. INVALID_REQUEST for anything else.
  static absl::StatusOr<Url> Parse(std::string_view text);

  std::string origin() const { return (secure ? "https://" : "http://") + authority; }
  std::string ToString() const { return origin() + path; }

  bool secure = false;
  std::string authority;  // the host, and the port if it is not the default
  std::string path;
};

// Keeps a web page from using its visitor's browser to reach the server. A page of another site
// shows in a request's Origin. One that has pointed its own name at the server's address shows in
// the Host.
class SitePolicy {
 public:
  struct Options {
    Address listening;       // as a number, with its real port
    std::string given_host;  // as the flag spells it
    bool secure = false;
    std::vector<Url> origins;
    std::vector<Url> advertised;
  };

  explicit SitePolicy(Options options) : options_(std::move(options)) {}

  // Both take a header's value, and give PERMISSION_DENIED.
  absl::Status CheckHost(std::string_view host) const;
  // For a request with an Origin, whose Host has passed.
  absl::Status CheckOrigin(std::string_view origin, std::string_view host) const;

 private:
  Options options_;
};

}  // namespace slotstore::internal
