#pragma once

#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/server/etcd/etcd.h"
#include "slotstore/server/main/flags.h"

namespace slotstore::internal {

// What the server's connections are protected with, as the files that the flags name hold it now.
struct ConnectionSecrets {
  // An error names the file or the flag.
  static absl::StatusOr<ConnectionSecrets> Read(const Flags& flags);

  std::optional<Tls> grpc_tls;
  std::optional<Tls> web_tls;
  std::optional<Tls> metrics_tls;
  std::string metrics_token;  // empty if a scrape needs none
  Security towards_peers;
  EtcdCredentials towards_etcd;
};

}  // namespace slotstore::internal
