#pragma once

#include <memory>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/server/access/caller.h"
#include "slotstore/server/access/player_accounts.h"
#include "slotstore/server/access/player_keys.h"
#include "slotstore/server/access/tokens.h"

namespace slotstore::internal {

enum class Port { kGrpc, kWeb };

// The token in an `authorization` header; empty unless its scheme is "Bearer".
std::string_view BearerTokenIn(std::string_view authorization);

// Finds out who a caller is: the holder of a bearer token, a player, or on a server that needs no
// token, an admin. Its callers must not outlive it. Thread-safe.
class Authenticator {
 public:
  // What they point to outlives the authenticator.
  struct Options {
    const Tokens* tokens = nullptr;  // without them, a gRPC caller that shows no token is an admin
    const PlayerKeys* player_keys = nullptr;
    PlayerLimits player_limits;
    bool web_needs_no_token = false;
    bool web_players_only = false;
  };

  Authenticator(const Options& options, const Runtime& runtime, Metrics& metrics)
      : options_(options), runtime_(runtime), players_(options.player_limits, runtime, metrics) {}

  // `token` is empty if the caller shows none. UNAUTHENTICATED for a stranger, and
  // PERMISSION_DENIED for a player whom an operator has turned away.
  absl::StatusOr<std::shared_ptr<const Caller>> Identify(std::string_view token, Port port);

  PlayerAccounts& players() { return players_; }

 private:
  class PlayerCaller;

  absl::StatusOr<std::shared_ptr<const Caller>> IdentifyPlayer(std::string_view token);

  const Options options_;
  const Runtime& runtime_;
  PlayerAccounts players_;
};

}  // namespace slotstore::internal
