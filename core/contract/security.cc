#include "slotstore/core/contract/security.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {

absl::Status CheckTokenText(std::string_view token) {
  const auto visible = [](char each) { return each > ' ' && each <= '~'; };
  if (token.size() <= limits::kPlayerTokenBytes && std::all_of(token.begin(), token.end(), visible))
    return absl::OkStatus();
  return Error(Reason::kInvalidRequest, "a token is up to ", limits::kPlayerTokenBytes,
               " ASCII characters, without spaces or line ends");
}

absl::StatusOr<std::string> PlayerSecretIn(std::string_view file_text) {
  constexpr size_t kLeastSecretBytes = 16;
  while (file_text.ends_with('\n')) file_text.remove_suffix(1);
  while (file_text.starts_with('\n')) file_text.remove_prefix(1);
  // Anyone can read a public key, and could then sign tokens with it.
  if (file_text.starts_with("-----BEGIN") || file_text.find("\"kty\"") != std::string_view::npos) {
    return Error(Reason::kInvalidValue,
                 "it holds a key, not a secret for HS256; give public keys to --player-jwks");
  }
  if (file_text.size() >= kLeastSecretBytes) return std::string(file_text);
  return Error(Reason::kInvalidValue, "the secret has ", file_text.size(),
               " bytes, so it could be guessed; make one with `openssl rand -hex 32`");
}

}  // namespace slotstore::internal
