#include "slotstore/server/access/player_keys.h"

#include <algorithm>
#include <map>

#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/world/expressions/parameters.h"

namespace slotstore::internal {
namespace {

// A login whose clock runs a little ahead should not have its fresh tokens refused.
constexpr double kNotBeforeLeewaySeconds = 5;
constexpr double kLatestSeconds = 1e12;

template <typename... Parts>
absl::Status BadToken(const Parts&... parts) {
  return Error(Reason::kUnauthenticated, "the player's token ", parts...);
}

absl::StatusOr<json::Value> ObjectOfPart(std::string_view part, json::Store& store) {
  absl::StatusOr<json::Value> object = store.Parse(DecodeBase64Url(part).value_or(""));
  if (object.ok() && object->type() == json::Type::kObject) return object;
  return BadToken("is not a JWT");
}

bool NamesAudience(json::View claim, std::string_view audience) {
  if (claim.type() != json::Type::kArray) return claim.AsString() == audience;
  for (const json::Child& each : claim.children()) {
    if (each.value.AsString() == audience) return true;
  }
  return false;
}

// By name, so that two tokens with the same claims give the same text.
std::string ClaimsForRules(json::View claims) {
  std::map<std::string_view, std::string> by_name;
  for (const json::Child& claim : claims.children()) {
    if (!IsClaimOnToken(claim.key))
      by_name[claim.key] = Concat(JsonString(claim.key), ":", claim.value.Text());
  }
  const auto member = [](std::string* out, const auto& entry) { out->append(entry.second); };
  return Concat("{", absl::StrJoin(by_name, ",", member), "}");
}

}  // namespace

absl::Status TokenExpired() { return BadToken("has expired"); }

void PlayerKeys::Load(std::vector<SigningKey> keys) {
  const MutexLock lock(mutex_);
  keys_ = std::make_shared<const std::vector<SigningKey>>(std::move(keys));
  ++version_;
}

absl::StatusOr<PlayerToken> PlayerKeys::Verify(std::string_view token, uint64_t unix_ms) const {
  if (token.size() > limits::kPlayerTokenBytes)
    return BadToken("is longer than ", limits::kPlayerTokenBytes, " bytes");
  const std::vector<std::string> parts = absl::StrSplit(Piece(token), '.');
  if (parts.size() != 3) return BadToken("is not a JWT");
  SLOTSTORE_RETURN_IF_ERROR(CheckSignature(parts[0], token.substr(0, token.rfind('.')), parts[2]));
  return ReadClaims(parts[1], unix_ms);
}

absl::Status PlayerKeys::CheckSignature(std::string_view header, std::string_view signed_text,
                                        std::string_view signature) const {
  json::Store store;
  SLOTSTORE_ASSIGN_OR_RETURN(const json::Value fields, ObjectOfPart(header, store));
  if (fields.view()["crit"]) return BadToken("needs an extension that this server does not know");
  const std::optional<std::string_view> algorithm = fields.view()["alg"].AsString();
  const std::optional<std::string_view> key_id = fields.view()["kid"].AsString();
  const std::string signature_bytes = DecodeBase64Url(signature).value_or("");

  MutexLock lock(mutex_);
  const std::shared_ptr<const std::vector<SigningKey>> keys = keys_;
  lock.Unlock();
  bool tried = false;
  for (const SigningKey& key : *keys) {
    // The header only rules keys out. Each key is used by its own algorithm alone.
    if (algorithm != key.algorithm() || (key_id && key.id() && key_id != key.id())) continue;
    if (key.Verifies(signed_text, signature_bytes)) return absl::OkStatus();
    tried = true;
  }
  return BadToken(tried ? "has a wrong signature"
                        : "has an \"alg\" or a \"kid\" for which this server has no key");
}

absl::StatusOr<PlayerToken> PlayerKeys::ReadClaims(std::string_view payload,
                                                   uint64_t unix_ms) const {
  json::Store store;
  SLOTSTORE_ASSIGN_OR_RETURN(const json::Value object, ObjectOfPart(payload, store));
  const json::View claims = object.view();

  const std::optional<double> expiry = claims["exp"].AsDouble();
  if (!expiry) return BadToken("has no number as its \"exp\"");
  // In seconds that is the year 5138, and in milliseconds 1973.
  if (*expiry > 1e11) return BadToken("seems to have its \"exp\" in milliseconds, not in seconds");
  PlayerToken token{.player = std::string(claims["sub"].AsString().value_or("")),
                    .claims = ClaimsForRules(claims),
                    .expires_unix_ms = static_cast<uint64_t>(std::max(*expiry, 0.0) * 1000)};
  if (token.expires_unix_ms <= unix_ms) return TokenExpired();
  if (claims["nbf"] && claims["nbf"].AsDouble().value_or(kLatestSeconds) >
                           static_cast<double>(unix_ms) / 1000 + kNotBeforeLeewaySeconds)
    return BadToken("is not valid yet");
  if (!issuer_.empty() && claims["iss"].AsString() != issuer_)
    return BadToken("has another \"iss\" than this server requires");
  if (!audience_.empty() && !NamesAudience(claims["aud"], audience_))
    return BadToken("has another \"aud\" than this server requires");
  if (!CheckName("player", token.player).ok())
    return BadToken("needs as its \"sub\" a string of 1 to ", limits::kNameBytes,
                    " bytes without control characters");

  const json::View worlds = claims["worlds"];
  for (const json::Child& world : worlds.children()) {
    if (const auto name = world.value.AsString()) token.worlds.emplace_back(*name);
  }
  if (worlds.type() != json::Type::kArray || token.worlds.size() != worlds.size())
    return BadToken("needs as its \"worlds\" a list of names");
  return token;
}

}  // namespace slotstore::internal
