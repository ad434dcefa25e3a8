#pragma once

#include <map>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/server/access/certificates.h"
#include "slotstore/server/etcd/etcd.h"
#include "slotstore/server/main/flags.h"

namespace slotstore::internal {

// What the server's connections are protected with, as the files that the flags name hold it now.
struct ConnectionSecrets {
  std::optional<Tls> grpc_tls;
  std::optional<Tls> web_tls;
  std::optional<Tls> metrics_tls;
  std::string metrics_token;  // empty if a scrape needs none
  Security towards_peers;
  EtcdCredentials towards_etcd;
};

// Reads those files, at start and again for each reload.
class SecretFiles {
 public:
  // `flags` outlives it.
  explicit SecretFiles(const Flags& flags) : flags_(flags) {}

  // An error names the file.
  absl::StatusOr<ConnectionSecrets> Read();

 private:
  absl::StatusOr<std::string> ReadIfNamed(const std::string& path);
  absl::StatusOr<Tls> ReadTls(std::string_view purpose, const TlsPaths& paths);
  absl::StatusOr<std::string> ReadToken(std::string_view flag, const std::string& path);
  absl::StatusOr<EtcdCredentials> ReadEtcdCredentials();

  const Flags& flags_;
  bool reloading_ = false;
  // What pipes have given, by their paths. To open one again could wait for ever.
  std::map<std::string, std::string> read_once_;
};

}  // namespace slotstore::internal
