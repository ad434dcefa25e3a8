#include "slotstore/server/main/protection.h"

#include <spdlog/spdlog.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/access/certificates.h"
#include "slotstore/server/main/settings_files.h"

namespace slotstore::internal {
namespace {

// An empty authority would mean "ask for no certificate", so an empty file must not pass for none.
absl::Status ReadIfNamed(const std::string& path, std::string& text) {
  if (path.empty()) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(text, ReadSettingsFile(path));
  return Trimmed(text).empty() ? Error(Reason::kInvalidValue, Quote(path), " is empty")
                               : absl::OkStatus();
}

}  // namespace

absl::Status Protection::SetUp(const Address& listening, const std::optional<Address>& web) {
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
  Tls own;
  SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.tls_cert, own.certificate_pem));
  SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.tls_key, own.key_pem));
  SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.tls_client_ca, own.ca_pem));
  SLOTSTORE_RETURN_IF_ERROR(CheckCertificates(own));
  if (!flags_.tls_cert.empty()) tls_ = own;
  if (!listening.IsLoopback() && callers_.tokens != nullptr && !tls_)
    spdlog::warn("without --tls-cert, the network can read the tokens");
  if (web) SLOTSTORE_RETURN_IF_ERROR(SetUpWeb(listening, *web));
  if (!flags_.follow_tls_ca.empty()) {
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.follow_tls_ca, own.ca_pem));
    SLOTSTORE_RETURN_IF_ERROR(WithContext(CheckCertificates(own), "--follow-tls-ca"));
    towards_primary_.tls = own;
  }
  if (!flags_.etcd_tls_ca.empty()) {
    Tls& etcd = towards_etcd_.tls.emplace();
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.etcd_tls_ca, etcd.ca_pem));
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.etcd_tls_cert, etcd.certificate_pem));
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.etcd_tls_key, etcd.key_pem));
    SLOTSTORE_RETURN_IF_ERROR(WithContext(CheckCertificates(etcd), "TLS to etcd"));
  }
  towards_etcd_.user = flags_.etcd_user;
  std::string password;
  SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.etcd_password_file, password));
  towards_etcd_.password = Trimmed(password);
  if (towards_etcd_.password.find_first_of("\r\n") != std::string::npos) {
    return Error(Reason::kInvalidValue, Quote(flags_.etcd_password_file),
                 " has several lines; it has to hold only the password");
  }
  std::string token;
  SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.follow_token_file, token));
  towards_primary_.token = Trimmed(token);
  if (IsInQuotes(towards_primary_.token)) {
    return Error(Reason::kInvalidValue, Quote(flags_.follow_token_file),
                 ": the token is in quotes; write it without them");
  }
  return WithContext(CheckTokenText(towards_primary_.token),
                     "--follow-token-file holds only the token");
}

absl::Status Protection::LoadTokens() {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, ReadSettingsFile(flags_.token_file));
  return WithContext(tokens_.Load(text), Quote(flags_.token_file));
}

absl::Status Protection::SetUpWeb(const Address& listening, const Address& web) {
  web_tls_ = tls_;
  if (!flags_.web_tls_cert.empty()) {
    Tls& own = web_tls_.emplace();
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.web_tls_cert, own.certificate_pem));
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.web_tls_key, own.key_pem));
    SLOTSTORE_RETURN_IF_ERROR(WithContext(CheckCertificates(own), "--web-tls-cert"));
  }
  // The web port asks for no client certificate, so it must not be a way around one.
  callers_.web_players_only = flags_.web_players_only || !flags_.tls_client_ca.empty();
  const bool knows_callers =
      callers_.player_keys != nullptr || (callers_.tokens != nullptr && !callers_.web_players_only);
  callers_.web_needs_no_token =
      listening.IsLoopback() && web.IsLoopback() && !knows_callers && !callers_.web_players_only;
  if (!knows_callers && !callers_.web_needs_no_token)
    spdlog::warn("nobody can use the web port; give --player-secret-file or --player-jwks");
  if (knows_callers && !web.IsLoopback() && !web_tls_)
    spdlog::warn(
        "without --web-tls-cert or a proxy that has TLS, the network can read the web port's "
        "tokens");
  return absl::OkStatus();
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
      spdlog::warn("the secret in {} should have {} bytes or more", Quote(path), kSoundSecretBytes);
    if (secret->find_first_of(" \t") == 0 || secret->find_last_of(" \t") == secret->size() - 1)
      spdlog::warn("the secret in {} begins or ends with a space, which is part of it",
                   Quote(path));
    keys.push_back(SigningKey::FromSecret(*secret));
  }
  player_keys_.Load(std::move(keys));
  return absl::OkStatus();
}

void Protection::Reload() {
  if (callers_.player_keys != nullptr) {
    const absl::Status status = LoadPlayerKeys();
    status.ok() ? spdlog::info("read the players' keys again")
                : spdlog::error("keeping the players' old keys: {}", ErrorText(status));
  }
  if (callers_.tokens == nullptr) return spdlog::info("there is no --token-file to read again");
  if (const absl::Status status = LoadTokens(); !status.ok())
    return spdlog::error("keeping the old tokens: {}", ErrorText(status));
  spdlog::info("read {} grants from {}", tokens_.size(), Quote(flags_.token_file));
}

}  // namespace slotstore::internal
