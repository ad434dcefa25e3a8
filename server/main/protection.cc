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

absl::Status Protection::SetUp(const Address& listening) {
  if (!listening.IsLoopback() && flags_.token_file.empty() && flags_.tls_client_ca.empty() &&
      !flags_.allow_unauthenticated) {
    return Error(Reason::kInvalidRequest, "anyone who reaches ", listening.ToString(),
                 " could read and destroy everything; give --token-file or --tls-client-ca, or "
                 "accept that with --allow-unauthenticated");
  }
  if (tokens() != nullptr) SLOTSTORE_RETURN_IF_ERROR(LoadTokens());
  Tls own;
  SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.tls_cert, own.certificate_pem));
  SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.tls_key, own.key_pem));
  SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.tls_client_ca, own.ca_pem));
  SLOTSTORE_RETURN_IF_ERROR(CheckCertificates(own));
  if (!flags_.tls_cert.empty()) tls_ = own;
  if (!listening.IsLoopback() && tokens() != nullptr && !tls_)
    spdlog::warn("without --tls-cert, the network can read the tokens");
  if (!flags_.follow_tls_ca.empty()) {
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.follow_tls_ca, own.ca_pem));
    SLOTSTORE_RETURN_IF_ERROR(WithContext(CheckCertificates(own), "--follow-tls-ca"));
    towards_primary_.tls = own;
  }
  if (!flags_.etcd_tls_ca.empty()) {
    Tls& etcd = towards_etcd_.emplace();
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.etcd_tls_ca, etcd.ca_pem));
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.etcd_tls_cert, etcd.certificate_pem));
    SLOTSTORE_RETURN_IF_ERROR(ReadIfNamed(flags_.etcd_tls_key, etcd.key_pem));
    SLOTSTORE_RETURN_IF_ERROR(WithContext(CheckCertificates(etcd), "TLS to etcd"));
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

void Protection::ReloadTokens() {
  if (tokens() == nullptr) return spdlog::info("there is no --token-file to read again");
  if (const absl::Status status = LoadTokens(); !status.ok())
    return spdlog::error("keeping the old tokens: {}", ErrorText(status));
  spdlog::info("read {} grants from {}", tokens_.size(), Quote(flags_.token_file));
}

}  // namespace slotstore::internal
