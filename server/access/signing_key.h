#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

struct evp_pkey_st;

namespace slotstore::internal {

// The bytes of unpadded base64url, as JWTs and their keys use it. Nothing for any other text.
std::optional<std::string> DecodeBase64Url(std::string_view text);

// A key that checks the signatures of JWTs, by the one algorithm that it is for. Immutable.
class SigningKey {
 public:
  // For HS256.
  static SigningKey FromSecret(std::string secret);
  // The RS256 and ES256 keys of a JWK Set (RFC 7517), or of a single JWK. Keys for other purposes
  // are passed over. INVALID_VALUE, without quoting a key, if one is unsound or none is left.
  static absl::StatusOr<std::vector<SigningKey>> FromJwks(std::string_view text);

  // As in a JWT's "alg".
  const std::string& algorithm() const { return algorithm_; }
  // Its "kid", if it has one.
  const std::optional<std::string>& id() const { return id_; }
  bool Verifies(std::string_view signed_text, std::string_view signature) const;

 private:
  std::string algorithm_;
  std::optional<std::string> id_;
  std::string secret_;
  std::shared_ptr<evp_pkey_st> public_key_;
};

}  // namespace slotstore::internal
