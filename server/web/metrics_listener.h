#pragma once

#include <functional>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/proto/wire/address.h"
#include "slotstore/server/access/certificates.h"

namespace slotstore::internal {

// The metrics port. It serves /metrics on a thread of its own, until it is destroyed.
class MetricsListener {
 public:
  // What they refer to outlives the listener.
  struct Options {
    Address address;  // as a number
    const PortTls& tls;
    const Reloadable<std::string>& token;  // empty if a scrape needs none
    std::function<std::string()> scrape;
  };

  static absl::StatusOr<std::unique_ptr<MetricsListener>> Start(const Options& options);
  ~MetricsListener();

  int port() const;

 private:
  class Impl;
  explicit MetricsListener(std::unique_ptr<Impl> impl);

  const std::unique_ptr<Impl> impl_;
};

}  // namespace slotstore::internal
