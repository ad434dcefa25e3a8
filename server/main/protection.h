#pragma once

#include <optional>

#include <absl/status/status.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/proto/wire/address.h"
#include "slotstore/server/access/tokens.h"
#include "slotstore/server/main/flags.h"

namespace slotstore::internal {

// What the flags on tokens and TLS come to.
class Protection {
 public:
  explicit Protection(const Flags& flags) : flags_(flags) {}

  // Reads the files, and refuses to leave `listening` open to strangers by accident.
  absl::Status SetUp(const Address& listening);
  // Logs how it went. After a failure the old tokens hold.
  void ReloadTokens();

  // Null if no token is needed.
  const Tokens* tokens() const { return flags_.token_file.empty() ? nullptr : &tokens_; }
  const std::optional<Tls>& tls() const { return tls_; }
  const Security& towards_primary() const { return towards_primary_; }
  const std::optional<Tls>& towards_etcd() const { return towards_etcd_; }

 private:
  absl::Status LoadTokens();

  const Flags& flags_;
  Tokens tokens_;
  std::optional<Tls> tls_;
  Security towards_primary_;
  std::optional<Tls> towards_etcd_;
};

}  // namespace slotstore::internal
