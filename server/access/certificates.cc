#include "slotstore/server/access/certificates.h"

#include <ctime>
#include <memory>
#include <tuple>

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

// The parts of a PEM file, one after another. Each is null if there is no more of its kind.
class PemReader {
 public:
  explicit PemReader(const std::string& pem)
      : text_(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_vfree) {}
  PemReader(const PemReader&) = delete;
  // OpenSSL would take what is left in this thread's queue for a failure of its next operation.
  ~PemReader() { ERR_clear_error(); }

  Owned<X509> Certificate() {
    return {PEM_read_bio_X509(text_.get(), nullptr, NoPassword, nullptr), X509_free};
  }
  Owned<EVP_PKEY> Key() {
    return {PEM_read_bio_PrivateKey(text_.get(), nullptr, NoPassword, nullptr), EVP_PKEY_free};
  }
  // Reads the remaining certificates.
  bool RestIsWhole() {
    while (Certificate()) {
    }
    return ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
  }

 private:
  static int NoPassword(char* /*out*/, int /*size*/, int /*writing*/, void* /*user*/) { return -1; }

  const Owned<BIO> text_;
};

}  // namespace

absl::Status CheckCertificates(const Tls& tls, const TlsPaths& paths) {
  if (!tls.ca_pem.empty() && !PemReader(tls.ca_pem).Certificate())
    return Error(Reason::kInvalidValue, Quote(paths.authority), " holds no PEM certificate");
  if (tls.certificate_pem.empty() && tls.key_pem.empty()) return absl::OkStatus();
  const auto certificate = PemReader(tls.certificate_pem).Certificate();
  const auto key = PemReader(tls.key_pem).Key();
  if (!certificate)
    return Error(Reason::kInvalidValue, Quote(paths.certificate), " holds no PEM certificate");
  if (!key)
    return Error(Reason::kInvalidValue, Quote(paths.key),
                 " holds no PEM key, or one with a password");
  if (X509_check_private_key(certificate.get(), key.get()) != 1)
    return Error(Reason::kInvalidValue, Quote(paths.key), " is not the key of ",
                 Quote(paths.certificate));
  if (X509_cmp_current_time(X509_get0_notAfter(certificate.get())) < 0)
    return Error(Reason::kInvalidValue, Quote(paths.certificate), " has expired");
  return WithContext(ServerContextFor(tls).status(), Quote(paths.certificate));
}

absl::Status CheckReplacement(const Tls& tls, const TlsPaths& paths) {
  for (const auto& [pem, path] :
       {std::tie(tls.certificate_pem, paths.certificate), std::tie(tls.ca_pem, paths.authority)}) {
    if (!PemReader(pem).RestIsWhole())
      return Error(Reason::kInvalidValue, Quote(path),
                   " has a certificate that is cut short or damaged");
  }
  const auto certificate = PemReader(tls.certificate_pem).Certificate();
  if (certificate && X509_cmp_current_time(X509_get0_notBefore(certificate.get())) > 0)
    return Error(Reason::kInvalidValue, Quote(paths.certificate), " is not valid yet");
  return absl::OkStatus();
}

absl::StatusOr<Owned<SSL_CTX>> ServerContextFor(const Tls& tls) {
  ERR_clear_error();
  Owned<SSL_CTX> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  const Owned<EVP_PKEY> key = PemReader(tls.key_pem).Key();
  PemReader chain(tls.certificate_pem);
  bool usable = context && SSL_CTX_use_certificate(context.get(), chain.Certificate().get()) == 1 &&
                SSL_CTX_use_PrivateKey(context.get(), key.get()) == 1;
  while (const Owned<X509> issuer = usable ? chain.Certificate() : Owned<X509>(nullptr, X509_free))
    usable = SSL_CTX_add1_chain_cert(context.get(), issuer.get()) == 1;
  if (!usable) {
    const char* reason = ERR_reason_error_string(ERR_peek_last_error());
    return Error(Reason::kInvalidValue, "OpenSSL refuses the certificate: ",
                 reason != nullptr ? reason : "it is not valid");
  }
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
  return context;
}

int64_t ExpiryOf(const std::optional<Tls>& tls) {
  if (!tls) return 0;
  const Owned<X509> certificate = PemReader(tls->certificate_pem).Certificate();
  std::tm expiry{};
  if (!certificate || ASN1_TIME_to_tm(X509_get0_notAfter(certificate.get()), &expiry) != 1)
    return 0;
  return timegm(&expiry);
}

}  // namespace slotstore::internal
