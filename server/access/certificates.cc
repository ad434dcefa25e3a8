#include "slotstore/server/access/certificates.h"

#include <memory>

#include <openssl/pem.h>
#include <openssl/x509.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/access/openssl_pointer.h"

namespace slotstore::internal {
namespace {

template <typename Thing>
Owned<Thing> FromPem(const std::string& pem, Thing* (*read)(BIO*, Thing**, pem_password_cb*, void*),
                     void (*free)(Thing*)) {
  const Owned<BIO> text(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_vfree);
  pem_password_cb* no_password = [](char*, int, int, void*) { return -1; };
  return {read(text.get(), nullptr, no_password, nullptr), free};
}

}  // namespace

absl::Status CheckCertificates(const Tls& tls) {
  if (!tls.ca_pem.empty() && !FromPem(tls.ca_pem, PEM_read_bio_X509, X509_free))
    return Error(Reason::kInvalidValue, "the authority's file holds no PEM certificate");
  if (tls.certificate_pem.empty() && tls.key_pem.empty()) return absl::OkStatus();
  const auto certificate = FromPem(tls.certificate_pem, PEM_read_bio_X509, X509_free);
  const auto key = FromPem(tls.key_pem, PEM_read_bio_PrivateKey, EVP_PKEY_free);
  if (!certificate) return Error(Reason::kInvalidValue, "--tls-cert holds no PEM certificate");
  if (!key)
    return Error(Reason::kInvalidValue, "--tls-key holds no PEM key, or one with a password");
  if (X509_check_private_key(certificate.get(), key.get()) != 1)
    return Error(Reason::kInvalidValue, "--tls-key is not the key of --tls-cert");
  if (X509_cmp_current_time(X509_get0_notAfter(certificate.get())) < 0)
    return Error(Reason::kInvalidValue, "--tls-cert has expired");
  return absl::OkStatus();
}

}  // namespace slotstore::internal
