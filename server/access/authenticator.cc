#include "slotstore/server/access/authenticator.h"

#include <algorithm>
#include <atomic>
#include <string>

#include <absl/strings/match.h>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

class Authenticator::PlayerCaller final : public Caller {
 public:
  PlayerCaller(const Authenticator& owner, std::string_view text, uint64_t keys_version,
               PlayerToken token, std::shared_ptr<PlayerAccount> account)
      : keys_(*owner.options_.player_keys),
        runtime_(owner.runtime_),
        text_(text),
        worlds_(std::move(token.worlds)),
        expires_unix_ms_(token.expires_unix_ms),
        account_(std::move(account)),
        disconnections_(account_->disconnections()),
        access_(Access::Of(std::make_shared<const Player>(
            Player{std::move(token.player), std::move(token.claims), account_->limits().objects,
                   account_->limits().sessions, account_->limits().message_bytes}))),
        keys_version_(keys_version) {}

  absl::StatusOr<Access> In(std::string_view world) const override {
    SLOTSTORE_RETURN_IF_ERROR(CheckStillKnown());
    const auto matches = [&](const std::string& pattern) { return MatchesWorld(pattern, world); };
    if (std::ranges::any_of(worlds_, matches)) return access_;
    return Error(Reason::kPermissionDenied,
                 "this world is not among the \"worlds\" of the player's token");
  }

  absl::StatusOr<Right> OnServer() const override {
    SLOTSTORE_RETURN_IF_ERROR(CheckStillKnown());
    return Right::kNone;
  }

  absl::Status CheckReplica() const override {
    return Error(Reason::kPermissionDenied, "a player lacks the right to replicate");
  }

  PlayerAccount* account() const override { return account_.get(); }
  uint64_t expires_unix_ms() const override { return expires_unix_ms_; }

 private:
  absl::Status CheckStillKnown() const {
    const uint64_t now = runtime_.UnixMs();
    if (now >= expires_unix_ms_) return TokenExpired();
    if (account_->disconnections() != disconnections_)
      return Error(Reason::kPermissionDenied, "an operator has disconnected this player");
    if (const uint64_t version = keys_.version(); version != keys_version_) {
      SLOTSTORE_RETURN_IF_ERROR(keys_.Verify(text_, now).status());
      keys_version_ = version;
    }
    return absl::OkStatus();
  }

  const PlayerKeys& keys_;
  const Runtime& runtime_;
  const std::string text_;
  const std::vector<std::string> worlds_;
  const uint64_t expires_unix_ms_;
  const std::shared_ptr<PlayerAccount> account_;
  const uint64_t disconnections_;
  const Access access_;
  mutable std::atomic<uint64_t> keys_version_;  // with which the token last passed
};

std::string_view BearerTokenIn(std::string_view authorization) {
  constexpr std::string_view kScheme = "Bearer ";
  const bool bearer = absl::StartsWithIgnoreCase(Piece(authorization), Piece(kScheme));
  return bearer ? authorization.substr(kScheme.size()) : "";
}

absl::StatusOr<std::shared_ptr<const Caller>> Authenticator::Identify(std::string_view token,
                                                                      Port port) {
  const bool players_only = port == Port::kWeb && options_.web_players_only;
  absl::Status refusal;  // by the token file
  if (options_.tokens != nullptr && !players_only) {
    std::shared_ptr<const Caller> caller = options_.tokens->CallerWith(token);
    refusal = caller->OnServer().status();
    if (refusal.ok()) return caller;
  }
  if (options_.player_keys != nullptr && std::ranges::count(token, '.') == 2)
    return IdentifyPlayer(token);
  // Where there are players, a token that was mangled must not make its bearer an admin.
  const bool trusted = options_.tokens == nullptr &&
                       (port == Port::kGrpc ? options_.player_keys == nullptr || token.empty()
                                            : options_.web_needs_no_token && !players_only);
  if (trusted) return std::make_shared<TrustedCaller>();
  SLOTSTORE_RETURN_IF_ERROR(refusal);
  return Error(Reason::kUnauthenticated, players_only    ? "this port accepts only players' tokens"
                                         : token.empty() ? "this port needs a bearer token"
                                                         : "this server does not know the token");
}

absl::StatusOr<std::shared_ptr<const Caller>> Authenticator::IdentifyPlayer(
    std::string_view token) {
  const uint64_t version = options_.player_keys->version();
  SLOTSTORE_ASSIGN_OR_RETURN(PlayerToken verified,
                             options_.player_keys->Verify(token, runtime_.UnixMs()));
  std::shared_ptr<PlayerAccount> account = players_.Of(verified.player);
  // In this order, so that a disconnection in between is not missed.
  auto caller = std::make_shared<PlayerCaller>(*this, token, version, std::move(verified), account);
  SLOTSTORE_RETURN_IF_ERROR(account->CheckNotRefused());
  return caller;
}

}  // namespace slotstore::internal
