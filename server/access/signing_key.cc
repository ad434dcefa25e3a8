#include "slotstore/server/access/signing_key.h"

#include <algorithm>
#include <array>

#include <absl/strings/escaping.h>
#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/param_build.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/json/store.h"
#include "slotstore/server/access/openssl_pointer.h"

namespace slotstore::internal {
namespace {

constexpr int kLeastRsaBits = 2048;
constexpr size_t kCoordinateBytes = 32;

using PublicKey = std::shared_ptr<EVP_PKEY>;

const unsigned char* UnsignedBytes(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

Owned<BIGNUM> NumberOf(std::string_view big_endian) {
  return {BN_bin2bn(UnsignedBytes(big_endian), static_cast<int>(big_endian.size()), nullptr),
          BN_free};
}

absl::StatusOr<std::string> BytesOfMember(json::View key, std::string_view name) {
  const std::optional<std::string> bytes = DecodeBase64Url(key[name].AsString().value_or(""));
  if (bytes && !bytes->empty()) return *bytes;
  return Error(Reason::kInvalidValue, "its \"", name, "\" is missing, or is not base64url");
}

absl::StatusOr<PublicKey> BuildPublicKey(const char* type, OSSL_PARAM_BLD* builder) {
  const Owned<OSSL_PARAM> parameters(OSSL_PARAM_BLD_to_param(builder), OSSL_PARAM_free);
  const Owned<EVP_PKEY_CTX> context(EVP_PKEY_CTX_new_from_name(nullptr, type, nullptr),
                                    EVP_PKEY_CTX_free);
  EVP_PKEY* built = nullptr;
  if (EVP_PKEY_fromdata_init(context.get()) == 1 &&
      EVP_PKEY_fromdata(context.get(), &built, EVP_PKEY_PUBLIC_KEY, parameters.get()) == 1)
    return PublicKey(built, EVP_PKEY_free);
  ERR_clear_error();
  return Error(Reason::kInvalidValue, "it is not a sound ", type, " key");
}

absl::StatusOr<PublicKey> RsaKeyOf(json::View key) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string modulus_bytes, BytesOfMember(key, "n"));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string exponent_bytes, BytesOfMember(key, "e"));
  const auto modulus = NumberOf(modulus_bytes);
  const auto exponent = NumberOf(exponent_bytes);
  if (BN_num_bits(modulus.get()) < kLeastRsaBits || BN_num_bits(exponent.get()) < 2)
    return Error(Reason::kInvalidValue, "an RSA key needs ", kLeastRsaBits,
                 " bits, and an exponent above 1");
  const Owned<OSSL_PARAM_BLD> builder(OSSL_PARAM_BLD_new(), OSSL_PARAM_BLD_free);
  OSSL_PARAM_BLD_push_BN(builder.get(), OSSL_PKEY_PARAM_RSA_N, modulus.get());
  OSSL_PARAM_BLD_push_BN(builder.get(), OSSL_PKEY_PARAM_RSA_E, exponent.get());
  return BuildPublicKey("RSA", builder.get());
}

absl::StatusOr<PublicKey> CurveKeyOf(json::View key) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string x, BytesOfMember(key, "x"));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string y, BytesOfMember(key, "y"));
  // Some libraries leave out leading zeros.
  const auto padded = [](const std::string& bytes) {
    return std::string(kCoordinateBytes - std::min(kCoordinateBytes, bytes.size()), '\0') + bytes;
  };
  const std::string point = Concat("\x04", padded(x), padded(y));
  const Owned<OSSL_PARAM_BLD> builder(OSSL_PARAM_BLD_new(), OSSL_PARAM_BLD_free);
  OSSL_PARAM_BLD_push_utf8_string(builder.get(), OSSL_PKEY_PARAM_GROUP_NAME, "P-256", 0);
  OSSL_PARAM_BLD_push_octet_string(builder.get(), OSSL_PKEY_PARAM_PUB_KEY, point.data(),
                                   point.size());
  return BuildPublicKey("EC", builder.get());
}

// Empty for a key that is meant for anything but RS256 or ES256.
std::string AlgorithmOfJwk(json::View key) {
  const auto text = [&](std::string_view name) { return key[name].AsString().value_or(""); };
  const std::string algorithm = text("kty") == "RSA"                            ? "RS256"
                                : text("kty") == "EC" && text("crv") == "P-256" ? "ES256"
                                                                                : "";
  return (key["use"] && text("use") != "sig") || (key["alg"] && text("alg") != algorithm)
             ? ""
             : algorithm;
}

// A JWT has the two numbers side by side, and OpenSSL takes them as DER.
std::string DerOfSignature(std::string_view signature) {
  if (signature.size() != 2 * kCoordinateBytes) return {};
  const Owned<ECDSA_SIG> numbers(ECDSA_SIG_new(), ECDSA_SIG_free);
  ECDSA_SIG_set0(numbers.get(), NumberOf(signature.substr(0, kCoordinateBytes)).release(),
                 NumberOf(signature.substr(kCoordinateBytes)).release());
  std::string der(static_cast<size_t>(std::max(i2d_ECDSA_SIG(numbers.get(), nullptr), 0)), '\0');
  auto* end = reinterpret_cast<unsigned char*>(der.data());
  i2d_ECDSA_SIG(numbers.get(), &end);
  return der;
}

}  // namespace

std::optional<std::string> DecodeBase64Url(std::string_view text) {
  std::string bytes;
  // Encoding it again shows up padding, spaces and stray bits, which Abseil lets pass.
  if (!absl::WebSafeBase64Unescape(Piece(text), &bytes) || absl::WebSafeBase64Escape(bytes) != text)
    return std::nullopt;
  return bytes;
}

SigningKey SigningKey::FromSecret(std::string secret) {
  SigningKey key;
  key.algorithm_ = "HS256";
  key.secret_ = std::move(secret);
  return key;
}

absl::StatusOr<std::vector<SigningKey>> SigningKey::FromJwks(std::string_view text) {
  if (text.find("-----BEGIN") != std::string_view::npos)
    return Error(Reason::kInvalidValue, "it is in PEM format; convert the key to a JWK Set");
  json::Store store;
  const absl::StatusOr<json::Value> set = store.Parse(text);
  if (!set.ok())
    return Error(Reason::kInvalidValue,
                 "it is not a JWK Set, which is JSON: ", ErrorText(set.status()));
  const json::View list = set->view()["keys"];
  std::vector<SigningKey> keys;
  for (size_t i = 0; i < (list ? list.size() : 1); ++i) {
    const json::View jwk = list ? list[i] : set->view();
    if (jwk["d"] || jwk["k"])
      return Error(Reason::kInvalidValue, "key ", i + 1,
                   " is a private key or a secret; give only public keys");
    SigningKey key;
    key.algorithm_ = AlgorithmOfJwk(jwk);
    if (key.algorithm_.empty()) continue;
    const absl::StatusOr<PublicKey> built =
        key.algorithm_ == "RS256" ? RsaKeyOf(jwk) : CurveKeyOf(jwk);
    SLOTSTORE_RETURN_IF_ERROR(WithContext(built.status(), Concat("key ", i + 1)));
    key.public_key_ = *built;
    key.id_ = jwk["kid"].AsString();
    keys.push_back(std::move(key));
  }
  if (keys.empty()) return Error(Reason::kInvalidValue, "it has no key for RS256 or ES256");
  return keys;
}

bool SigningKey::Verifies(std::string_view signed_text, std::string_view signature) const {
  if (!public_key_) {
    std::array<unsigned char, EVP_MAX_MD_SIZE> expected{};
    unsigned int size = 0;
    return HMAC(EVP_sha256(), secret_.data(), static_cast<int>(secret_.size()),
                UnsignedBytes(signed_text), signed_text.size(), expected.data(),
                &size) != nullptr &&
           signature.size() == size && CRYPTO_memcmp(expected.data(), signature.data(), size) == 0;
  }
  const std::string encoded =
      algorithm_ == "ES256" ? DerOfSignature(signature) : std::string(signature);
  const Owned<EVP_MD_CTX> context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  const bool verified =
      EVP_DigestVerifyInit(context.get(), nullptr, EVP_sha256(), nullptr, public_key_.get()) == 1 &&
      EVP_DigestVerify(context.get(), UnsignedBytes(encoded), encoded.size(),
                       UnsignedBytes(signed_text), signed_text.size()) == 1;
  ERR_clear_error();
  return verified;
}

}  // namespace slotstore::internal
