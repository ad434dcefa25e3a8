#include "slotstore/tests/support/player_token.h"

#include <array>

#include <absl/strings/escaping.h>
#include <openssl/hmac.h>

namespace slotstore::test {

std::string SignedToken(const std::string& secret, const std::string& claims) {
  const std::string text =
      absl::WebSafeBase64Escape(R"({"alg":"HS256"})") + "." + absl::WebSafeBase64Escape(claims);
  std::array<unsigned char, 32> signature{};
  HMAC(EVP_sha256(), secret.data(), static_cast<int>(secret.size()),
       reinterpret_cast<const unsigned char*>(text.data()), text.size(), signature.data(), nullptr);
  return text + "." + absl::WebSafeBase64Escape(std::string(signature.begin(), signature.end()));
}

std::string PlayerToken(const std::string& secret, const std::string& player) {
  return SignedToken(secret, R"({"exp":4102444800,"worlds":["*"],"sub":")" + player + "\"}");
}

}  // namespace slotstore::test
