#include "slotstore/client/internal/transport/byte_stream.h"

#include <array>

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/platform/windows_macros.h"

namespace slotstore::internal {
namespace {

constexpr size_t kTlsPieceBytes = size_t{64} * 1024;
constexpr size_t kTlsRecordBytes = size_t{17} * 1024;

template <auto kFree>
struct Freeing {
  void operator()(auto* object) const { kFree(object); }
};
template <typename Object, auto kFree>
using Owned = std::unique_ptr<Object, Freeing<kFree>>;

Owned<BIO, BIO_free> Reading(const std::string& pem) {
  return Owned<BIO, BIO_free>(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())));
}

// Returns whether there was at least one, and `use` has accepted all.
template <typename Use>
bool ForEachCertificate(const std::string& pem, Use use) {
  const auto source = Reading(pem);
  for (bool first = true;; first = false) {
    const Owned<X509, X509_free> certificate(
        PEM_read_bio_X509(source.get(), nullptr, nullptr, nullptr));
    if (!certificate) return !first;
    if (use(certificate.get(), first) != 1) return false;
  }
}

bool Trust(SSL_CTX* context, const std::string& ca_pem) {
  if (ca_pem.empty()) return SSL_CTX_set_default_verify_paths(context) == 1;
  return ForEachCertificate(ca_pem, [&](X509* certificate, bool /*first*/) {
    return X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate);
  });
}

bool UseClientCertificate(SSL_CTX* context, const Tls& tls) {
  // With an empty password, an encrypted key fails instead of asking on the terminal.
  std::array<char, 1> password{};
  const Owned<EVP_PKEY, EVP_PKEY_free> key(
      PEM_read_bio_PrivateKey(Reading(tls.key_pem).get(), nullptr, nullptr, password.data()));
  const auto add = [&](X509* certificate, bool first) {
    return first ? SSL_CTX_use_certificate(context, certificate)
                 : SSL_CTX_add1_chain_cert(context, certificate);
  };
  return key && ForEachCertificate(tls.certificate_pem, add) &&
         SSL_CTX_use_PrivateKey(context, key.get()) == 1;
}

absl::StatusOr<size_t> BytesOrFailure(const TcpConnection::Transferred& transferred) {
  if (!transferred.error) return transferred.bytes;
  return Error(Reason::kUnavailable, "the connection is lost: ", transferred.error.message());
}

}  // namespace

ByteStream::ByteStream() : tls_(nullptr, SSL_free) {}

absl::Status ByteStream::Connect(const Endpoint& endpoint, const std::optional<Tls>& tls,
                                 const Deadline& deadline) {
  const Address& address = endpoint.address;
  const std::string problem = tcp_.Connect(
      address.host, address.port, std::chrono::steady_clock::now() + deadline.left(), abandoned_);
  if (!problem.empty()) {
    return Error(Reason::kUnavailable, "cannot connect (", problem,
                 "); is slotstored running there with --web-listen?");
  }
  if (endpoint.scheme != Endpoint::Scheme::kWss) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(StartTls(address.host, tls.value_or(Tls())));
  return Handshake(deadline);
}

absl::Status ByteStream::StartTls(const std::string& host, const Tls& tls) {
  const Owned<SSL_CTX, SSL_CTX_free> context(SSL_CTX_new(TLS_client_method()));
  if (!context) return TlsFailure();
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);
  if (!Trust(context.get(), tls.ca_pem))
    return Error(Reason::kUnavailable, "the authority's certificate is not in PEM form");
  if (!tls.certificate_pem.empty() && !UseClientCertificate(context.get(), tls))
    return Error(Reason::kUnavailable,
                 "the client's certificate and key are not a pair in PEM form");
  tls_.reset(SSL_new(context.get()));
  if (!tls_) return TlsFailure();
  SSL_set_bio(tls_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls_.get()), host.c_str()) == 1)
    return absl::OkStatus();
  const bool named = SSL_set1_host(tls_.get(), host.c_str()) == 1 &&
                     SSL_set_tlsext_host_name(tls_.get(), host.c_str()) == 1;
  return named ? absl::OkStatus() : TlsFailure();
}

absl::Status ByteStream::Handshake(const Deadline& deadline) {
  for (;;) {
    ERR_clear_error();
    const int result = SSL_connect(tls_.get());
    if (result != 1 && SSL_get_error(tls_.get(), result) != SSL_ERROR_WANT_READ)
      return TlsFailure();
    SLOTSTORE_RETURN_IF_ERROR(SendEncrypted());
    if (result == 1) return absl::OkStatus();
    SLOTSTORE_RETURN_IF_ERROR(AwaitOrFail(holds_output(), deadline));
    if (!ReceiveEncrypted().ok())
      return Error(Reason::kUnavailable, "the server ended the TLS handshake; does it use TLS?");
  }
}

absl::Status ByteStream::TlsFailure() const {
  const auto verdict = tls_ ? SSL_get_verify_result(tls_.get()) : X509_V_OK;
  if (verdict != X509_V_OK) {
    return Error(Reason::kUnavailable,
                 "the server's certificate is refused: ", X509_verify_cert_error_string(verdict));
  }
  const char* reason = ERR_reason_error_string(ERR_get_error());
  return Error(Reason::kUnavailable, "TLS has ended: ", reason != nullptr ? reason : "no reason",
               "; do both ends agree on TLS and certificates?");
}

absl::Status ByteStream::AwaitOrFail(bool to_send, const Deadline& deadline) {
  if (abandoned_ || deadline.left().count() == 0)
    return Error(Reason::kUnavailable, "the server does not answer");
  if (!holds_input_) Await(to_send, deadline.left());
  return absl::OkStatus();
}

void ByteStream::Abandon() {
  abandoned_ = true;
  Interrupt();
}

absl::Status ByteStream::SendEncrypted() {
  BIO* const output = SSL_get_wbio(tls_.get());
  if (const size_t added = BIO_ctrl_pending(output); added > 0) {
    encrypted_.resize(encrypted_.size() + added);
    BIO_read(output, &encrypted_[encrypted_.size() - added], static_cast<int>(added));
  }
  if (encrypted_.empty()) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(const size_t sent, BytesOrFailure(tcp_.Send(encrypted_)));
  encrypted_.erase(0, sent);
  return absl::OkStatus();
}

absl::StatusOr<size_t> ByteStream::ReceiveEncrypted() {
  std::array<char, kTlsRecordBytes> record;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  SLOTSTORE_ASSIGN_OR_RETURN(const size_t received, BytesOrFailure(tcp_.Receive(record)));
  BIO_write(SSL_get_rbio(tls_.get()), record.data(), static_cast<int>(received));
  return received;
}

absl::StatusOr<size_t> ByteStream::Send(std::string_view bytes) {
  if (!tls_) return BytesOrFailure(tcp_.Send(bytes));
  SLOTSTORE_RETURN_IF_ERROR(SendEncrypted());
  size_t taken = 0;
  while (taken < bytes.size() && !holds_output()) {
    const std::string_view piece = bytes.substr(taken, kTlsPieceBytes);
    ERR_clear_error();
    if (SSL_write(tls_.get(), piece.data(), static_cast<int>(piece.size())) <= 0)
      return TlsFailure();
    taken += piece.size();
    SLOTSTORE_RETURN_IF_ERROR(SendEncrypted());
  }
  return taken;
}

absl::StatusOr<size_t> ByteStream::Receive(std::span<char> room) {
  if (!tls_) return BytesOrFailure(tcp_.Receive(room));
  for (holds_input_ = false;;) {
    size_t decrypted = 0;
    ERR_clear_error();
    if (SSL_read_ex(tls_.get(), room.data(), room.size(), &decrypted) == 1) {
      holds_input_ = SSL_pending(tls_.get()) > 0 || BIO_ctrl_pending(SSL_get_rbio(tls_.get())) > 0;
      return decrypted;
    }
    if (SSL_get_error(tls_.get(), 0) != SSL_ERROR_WANT_READ) return TlsFailure();
    SLOTSTORE_ASSIGN_OR_RETURN(const size_t received, ReceiveEncrypted());
    if (received == 0) return 0;
  }
}

}  // namespace slotstore::internal
