#pragma once

#include <optional>

#include <absl/status/status.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/proto/wire/address.h"
#include "slotstore/server/access/authenticator.h"
#include "slotstore/server/access/tokens.h"
#include "slotstore/server/main/flags.h"

namespace slotstore::internal {

// What the flags on tokens, players and TLS come to.
class Protection {
 public:
  explicit Protection(const Flags& flags)
      : flags_(flags), player_keys_(flags.player_issuer, flags.player_audience) {}

  // Reads the files, and refuses to leave `listening` open to strangers by accident.
  absl::Status SetUp(const Address& listening, const std::optional<Address>& web);
  // Logs how it went. After a failure the old tokens, or the old keys, hold.
  void Reload();

  const Authenticator::Options& callers() const { return callers_; }
  const std::optional<Tls>& tls() const { return tls_; }
  const std::optional<Tls>& web_tls() const { return web_tls_; }
  const Security& towards_primary() const { return towards_primary_; }
  const EtcdCredentials& towards_etcd() const { return towards_etcd_; }

 private:
  absl::Status SetUpWeb(const Address& listening, const Address& web);
  absl::Status LoadTokens();
  absl::Status LoadPlayerKeys();

  const Flags& flags_;
  Tokens tokens_;
  PlayerKeys player_keys_;
  Authenticator::Options callers_;
  std::optional<Tls> tls_;
  std::optional<Tls> web_tls_;
  Security towards_primary_;
  EtcdCredentials towards_etcd_;
};

}  // namespace slotstore::internal
