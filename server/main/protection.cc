#include "slotstore/server/main/protection.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/main/settings_files.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {

absl::Status Protection::SetUp(const Address& listening, const Address& metrics,
                               const std::optional<Address>& web) {
  if (!listening.IsLoopback() && flags_.token_file.empty() && flags_.tls_client_ca.empty() &&
      !flags_.allow_unauthenticated) {
    return Error(Reason::kInvalidRequest, "anyone who reaches ", listening.ToString(),
                 " could read and destroy everything; give --token-file or --tls-client-ca, or "
                 "accept that with --allow-unauthenticated");
  }
  callers_.player_limits = flags_.player_limits;
  if (!flags_.token_file.empty()) {
    callers_.tokens = &tokens_;
    SLOTSTORE_RETURN_IF_ERROR(LoadTokens());
  }
  if (!flags_.player_secret_file.empty() || !flags_.player_jwks.empty()) {
    callers_.player_keys = &player_keys_;
    SLOTSTORE_RETURN_IF_ERROR(LoadPlayerKeys());
  }
  SLOTSTORE_RETURN_IF_ERROR(LoadConnectionSecrets());
  if (!listening.IsLoopback() && callers_.tokens != nullptr && flags_.tls_cert.empty())
    Log(LogLevel::kWarning, "without --tls-cert, the network can read the tokens");
  if (!metrics.IsLoopback() && !flags_.metrics_token_file.empty() &&
      flags_.metrics_tls_cert.empty())
    Log(LogLevel::kWarning, "without --metrics-tls-cert, the network can read the metrics' token");
  if (web) SetUpWeb(listening, *web);
  return absl::OkStatus();
}

absl::Status Protection::LoadConnectionSecrets() {
  SLOTSTORE_ASSIGN_OR_RETURN(ConnectionSecrets secrets, secret_files_.Read());
  grpc_tls_.Set(std::move(secrets.grpc_tls));
  web_tls_.Set(std::move(secrets.web_tls));
  metrics_tls_.Set(std::move(secrets.metrics_tls));
  metrics_token_.Set(std::move(secrets.metrics_token));
  towards_peers_.Set(std::move(secrets.towards_peers));
  towards_etcd_.Set(std::move(secrets.towards_etcd));
  return absl::OkStatus();
}

absl::Status Protection::LoadTokens() {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, ReadSettingsFile(flags_.token_file));
  return WithContext(tokens_.Load(text), Quote(flags_.token_file));
}

void Protection::SetUpWeb(const Address& listening, const Address& web) {
  // The web port asks for no client certificate, so it must not be a way around one.
  callers_.web_players_only = flags_.web_players_only || !flags_.tls_client_ca.empty();
  const bool knows_callers =
      callers_.player_keys != nullptr || (callers_.tokens != nullptr && !callers_.web_players_only);
  callers_.web_needs_no_token =
      listening.IsLoopback() && web.IsLoopback() && !knows_callers && !callers_.web_players_only;
  if (!knows_callers && !callers_.web_needs_no_token)
    Log(LogLevel::kWarning,
        "nobody can use the web port; give --player-secret-file or --player-jwks");
  if (knows_callers && !web.IsLoopback() && !web_tls_.Get())
    Log(LogLevel::kWarning,
        "without --web-tls-cert or a proxy that has TLS, the network can read the web port's "
        "tokens");
}

absl::Status Protection::LoadPlayerKeys() {
  constexpr size_t kSoundSecretBytes = 32;
  std::vector<SigningKey> keys;
  if (const std::string& path = flags_.player_jwks; !path.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, ReadSettingsFile(path));
    absl::StatusOr<std::vector<SigningKey>> read = SigningKey::FromJwks(text);
    SLOTSTORE_RETURN_IF_ERROR(WithContext(read.status(), Quote(path)));
    keys = *std::move(read);
  }
  if (const std::string& path = flags_.player_secret_file; !path.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, ReadSettingsFile(path));
    const absl::StatusOr<std::string> secret = PlayerSecretIn(text);
    SLOTSTORE_RETURN_IF_ERROR(WithContext(secret.status(), Quote(path)));
    if (secret->size() < kSoundSecretBytes)
      Log(LogLevel::kWarning, "the secret in {} should have {} bytes or more", Quote(path),
          kSoundSecretBytes);
    if (secret->find_first_of(" \t") == 0 || secret->find_last_of(" \t") == secret->size() - 1)
      Log(LogLevel::kWarning, "the secret in {} begins or ends with a space, which is part of it",
          Quote(path));
    keys.push_back(SigningKey::FromSecret(*secret));
  }
  player_keys_.Load(std::move(keys));
  return absl::OkStatus();
}

void Protection::Reload() {
  bool failed = false;
  const auto loaded = [&](const absl::Status& status, std::string_view what) {
    if (!status.ok()) Log(LogLevel::kError, "keeping {}: {}", what, ErrorText(status));
    failed |= !status.ok();
    return status.ok();
  };
  if (loaded(LoadConnectionSecrets(), "the old certificates and credentials"))
    Log(LogLevel::kInfo, "read any certificates and credentials again");
  if (callers_.player_keys != nullptr && loaded(LoadPlayerKeys(), "the players' old keys"))
    Log(LogLevel::kInfo, "read the players' keys again");
  if (callers_.tokens == nullptr) {
    Log(LogLevel::kInfo, "there is no --token-file to read again");
  } else if (loaded(LoadTokens(), "the old tokens")) {
    Log(LogLevel::kInfo, "read {} grants from {}", tokens_.size(), Quote(flags_.token_file));
  }
  reload_failed_ = failed;
}

void Protection::AddTo(Sample& sample) const {
  sample.reload_failed = reload_failed_;
  sample.certificate_expiries = {{"grpc", ExpiryOf(grpc_tls_.Get())},
                                 {"web", ExpiryOf(web_tls_.Get())},
                                 {"metrics", ExpiryOf(metrics_tls_.Get())},
                                 {"etcd", ExpiryOf(towards_etcd_.Get().tls)}};
}

}  // namespace slotstore::internal
