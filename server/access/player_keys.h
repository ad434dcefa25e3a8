#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/access/signing_key.h"

namespace slotstore::internal {

// What a player's JWT says.
struct PlayerToken {
  std::string player;
  std::string claims;  // as in Player
  std::vector<std::string> worlds;
  uint64_t expires_unix_ms = 0;
};

// The keys of the game's login, and the check of the JWTs that it signs. Thread-safe.
class PlayerKeys {
 public:
  // An empty issuer or audience is not checked.
  PlayerKeys(std::string issuer, std::string audience)
      : issuer_(std::move(issuer)), audience_(std::move(audience)) {}

  // Replaces them all.
  void Load(std::vector<SigningKey> keys);
  // Rises with each load, after which a token may no longer pass.
  uint64_t version() const { return version_; }

  // UNAUTHENTICATED, with the cause, unless one of the keys signed the token and it holds at
  // `unix_ms`. No error quotes the token.
  absl::StatusOr<PlayerToken> Verify(std::string_view token, uint64_t unix_ms) const;

 private:
  absl::Status CheckSignature(std::string_view header, std::string_view signed_text,
                              std::string_view signature) const;
  absl::StatusOr<PlayerToken> ReadClaims(std::string_view payload, uint64_t unix_ms) const;

  const std::string issuer_;
  const std::string audience_;
  std::atomic<uint64_t> version_ = 0;
  mutable Mutex mutex_;
  std::shared_ptr<const std::vector<SigningKey>> keys_ ABSL_GUARDED_BY(mutex_) =
      std::make_shared<std::vector<SigningKey>>();
};

absl::Status TokenExpired();

}  // namespace slotstore::internal
