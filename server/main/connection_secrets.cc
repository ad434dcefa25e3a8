#include "slotstore/server/main/connection_secrets.h"

#include <filesystem>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/main/settings_files.h"

namespace slotstore::internal {

// An empty authority would mean "ask for no certificate", so an empty file must not pass for none.
absl::StatusOr<std::string> SecretFiles::ReadIfNamed(const std::string& path) {
  if (path.empty()) return "";
  if (const auto kept = read_once_.find(path); kept != read_once_.end()) return kept->second;
  SLOTSTORE_ASSIGN_OR_RETURN(std::string text, ReadSettingsFile(path));
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored))
    read_once_[path] = text;
  if (Trimmed(text).empty()) return Error(Reason::kInvalidValue, Quote(path), " is empty");
  return text;
}

// `purpose` starts the error about a file that holds the wrong thing, unless it is empty.
absl::StatusOr<Tls> SecretFiles::ReadTls(std::string_view purpose, const TlsPaths& paths) {
  Tls tls;
  SLOTSTORE_ASSIGN_OR_RETURN(tls.certificate_pem, ReadIfNamed(paths.certificate));
  SLOTSTORE_ASSIGN_OR_RETURN(tls.key_pem, ReadIfNamed(paths.key));
  SLOTSTORE_ASSIGN_OR_RETURN(tls.ca_pem, ReadIfNamed(paths.authority));
  absl::Status checked = CheckCertificates(tls, paths);
  if (reloading_) checked.Update(CheckReplacement(tls, paths));
  SLOTSTORE_RETURN_IF_ERROR(purpose.empty() ? checked : WithContext(checked, purpose));
  return tls;
}

absl::StatusOr<std::string> SecretFiles::ReadToken(std::string_view flag, const std::string& path) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, ReadIfNamed(path));
  std::string token(Trimmed(text));
  if (IsInQuotes(token))
    return Error(Reason::kInvalidValue, Quote(path),
                 ": the token is in quotes; write it without them");
  SLOTSTORE_RETURN_IF_ERROR(
      WithContext(CheckTokenText(token), Concat(flag, " holds only the token")));
  return token;
}

absl::StatusOr<EtcdCredentials> SecretFiles::ReadEtcdCredentials() {
  EtcdCredentials etcd{.user = flags_.etcd_user};
  if (!flags_.etcd_tls_ca.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        etcd.tls,
        ReadTls("TLS to etcd", {flags_.etcd_tls_cert, flags_.etcd_tls_key, flags_.etcd_tls_ca}));
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string password, ReadIfNamed(flags_.etcd_password_file));
  etcd.password = Trimmed(password);
  if (etcd.password.find_first_of("\r\n") != std::string::npos) {
    return Error(Reason::kInvalidValue, Quote(flags_.etcd_password_file),
                 " has several lines; it has to hold only the password");
  }
  return etcd;
}

absl::StatusOr<ConnectionSecrets> SecretFiles::Read() {
  ConnectionSecrets secrets;
  if (!flags_.tls_cert.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        secrets.grpc_tls, ReadTls("", {flags_.tls_cert, flags_.tls_key, flags_.tls_client_ca}));
  }
  if (!flags_.web_tls_cert.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        secrets.web_tls, ReadTls("--web-tls-cert", {flags_.web_tls_cert, flags_.web_tls_key}));
  } else if (!flags_.web.listen.empty()) {
    secrets.web_tls = secrets.grpc_tls;
  }
  if (!flags_.metrics_tls_cert.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        secrets.metrics_tls,
        ReadTls("--metrics-tls-cert", {flags_.metrics_tls_cert, flags_.metrics_tls_key}));
  }
  if (!flags_.follow_tls_ca.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        secrets.towards_peers.tls,
        ReadTls("--follow-tls-ca", {flags_.tls_cert, flags_.tls_key, flags_.follow_tls_ca}));
  }
  SLOTSTORE_ASSIGN_OR_RETURN(secrets.metrics_token,
                             ReadToken("--metrics-token-file", flags_.metrics_token_file));
  SLOTSTORE_ASSIGN_OR_RETURN(secrets.towards_peers.token,
                             ReadToken("--follow-token-file", flags_.follow_token_file));
  SLOTSTORE_ASSIGN_OR_RETURN(secrets.towards_etcd, ReadEtcdCredentials());
  reloading_ = true;
  return secrets;
}

}  // namespace slotstore::internal
