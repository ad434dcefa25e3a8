#pragma once

#include <atomic>
#include <optional>
#include <string>

#include <absl/status/status.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/proto/wire/address.h"
#include "slotstore/server/access/authenticator.h"
#include "slotstore/server/access/certificates.h"
#include "slotstore/server/access/tokens.h"
#include "slotstore/server/main/connection_secrets.h"
#include "slotstore/server/main/flags.h"
#include "slotstore/server/metrics/exporter.h"

namespace slotstore::internal {

// What the flags on tokens, players and TLS come to.
class Protection {
 public:
  explicit Protection(const Flags& flags)
      : flags_(flags), player_keys_(flags.player_issuer, flags.player_audience) {}

  // Reads the files, and refuses to leave `listening` open to strangers by accident.
  absl::Status SetUp(const Address& listening, const Address& metrics,
                     const std::optional<Address>& web);
  // Reads the files again, and logs how it went. The certificates, the players' keys and the tokens
  // each stay as they were if one of their files is wrong.
  void Reload();
  // Adds when the certificates expire, and how the last reload went. Thread-safe.
  void AddTo(Sample& sample) const;

  const Authenticator::Options& callers() const { return callers_; }
  const PortTls& grpc_tls() const { return grpc_tls_; }
  const PortTls& web_tls() const { return web_tls_; }
  const PortTls& metrics_tls() const { return metrics_tls_; }
  const Reloadable<std::string>& metrics_token() const { return metrics_token_; }
  const Reloadable<Security>& towards_peers() const { return towards_peers_; }
  const Reloadable<EtcdCredentials>& towards_etcd() const { return towards_etcd_; }

 private:
  void SetUpWeb(const Address& listening, const Address& web);
  absl::Status LoadConnectionSecrets();
  absl::Status LoadTokens();
  absl::Status LoadPlayerKeys();

  const Flags& flags_;
  SecretFiles secret_files_{flags_};
  Tokens tokens_;
  PlayerKeys player_keys_;
  Authenticator::Options callers_;
  PortTls grpc_tls_;
  PortTls web_tls_;
  PortTls metrics_tls_;
  Reloadable<std::string> metrics_token_;
  Reloadable<Security> towards_peers_;
  Reloadable<EtcdCredentials> towards_etcd_;
  std::atomic<bool> reload_failed_ = false;
};

}  // namespace slotstore::internal
