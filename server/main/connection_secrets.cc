#include "slotstore/server/main/connection_secrets.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/access/certificates.h"
#include "slotstore/server/main/settings_files.h"

namespace slotstore::internal {
namespace {

// An empty authority would mean "ask for no certificate", so an empty file must not pass for none.
absl::StatusOr<std::string> ReadIfNamed(const std::string& path) {
  if (path.empty()) return "";
  SLOTSTORE_ASSIGN_OR_RETURN(std::string text, ReadSettingsFile(path));
  if (Trimmed(text).empty()) return Error(Reason::kInvalidValue, Quote(path), " is empty");
  return text;
}

// `purpose` starts the error about a file that holds the wrong thing, unless it is empty.
absl::StatusOr<Tls> ReadTls(std::string_view purpose, const std::string& certificate,
                            const std::string& key, const std::string& authority = "") {
  Tls tls;
  SLOTSTORE_ASSIGN_OR_RETURN(tls.certificate_pem, ReadIfNamed(certificate));
  SLOTSTORE_ASSIGN_OR_RETURN(tls.key_pem, ReadIfNamed(key));
  SLOTSTORE_ASSIGN_OR_RETURN(tls.ca_pem, ReadIfNamed(authority));
  const absl::Status checked = CheckCertificates(tls);
  SLOTSTORE_RETURN_IF_ERROR(purpose.empty() ? checked : WithContext(checked, purpose));
  return tls;
}

absl::StatusOr<std::string> ReadToken(std::string_view flag, const std::string& path) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, ReadIfNamed(path));
  std::string token(Trimmed(text));
  if (IsInQuotes(token))
    return Error(Reason::kInvalidValue, Quote(path),
                 ": the token is in quotes; write it without them");
  SLOTSTORE_RETURN_IF_ERROR(
      WithContext(CheckTokenText(token), Concat(flag, " holds only the token")));
  return token;
}

absl::StatusOr<EtcdCredentials> ReadEtcdCredentials(const Flags& flags) {
  EtcdCredentials etcd{.user = flags.etcd_user};
  if (!flags.etcd_tls_ca.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(etcd.tls, ReadTls("TLS to etcd", flags.etcd_tls_cert,
                                                 flags.etcd_tls_key, flags.etcd_tls_ca));
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string password, ReadIfNamed(flags.etcd_password_file));
  etcd.password = Trimmed(password);
  if (etcd.password.find_first_of("\r\n") != std::string::npos) {
    return Error(Reason::kInvalidValue, Quote(flags.etcd_password_file),
                 " has several lines; it has to hold only the password");
  }
  return etcd;
}

}  // namespace

absl::StatusOr<ConnectionSecrets> ConnectionSecrets::Read(const Flags& flags) {
  ConnectionSecrets secrets;
  if (!flags.tls_cert.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(secrets.grpc_tls,
                               ReadTls("", flags.tls_cert, flags.tls_key, flags.tls_client_ca));
  }
  if (!flags.web_tls_cert.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(secrets.web_tls,
                               ReadTls("--web-tls-cert", flags.web_tls_cert, flags.web_tls_key));
  } else if (!flags.web.listen.empty()) {
    secrets.web_tls = secrets.grpc_tls;
  }
  if (!flags.metrics_tls_cert.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        secrets.metrics_tls,
        ReadTls("--metrics-tls-cert", flags.metrics_tls_cert, flags.metrics_tls_key));
  }
  if (!flags.follow_tls_ca.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        secrets.towards_peers.tls,
        ReadTls("--follow-tls-ca", flags.tls_cert, flags.tls_key, flags.follow_tls_ca));
  }
  SLOTSTORE_ASSIGN_OR_RETURN(secrets.metrics_token,
                             ReadToken("--metrics-token-file", flags.metrics_token_file));
  SLOTSTORE_ASSIGN_OR_RETURN(secrets.towards_peers.token,
                             ReadToken("--follow-token-file", flags.follow_token_file));
  SLOTSTORE_ASSIGN_OR_RETURN(secrets.towards_etcd, ReadEtcdCredentials(flags));
  return secrets;
}

}  // namespace slotstore::internal
