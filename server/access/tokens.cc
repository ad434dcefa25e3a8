#include "slotstore/server/access/tokens.h"

#include <algorithm>
#include <iomanip>
#include <map>
#include <sstream>

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/security.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {
namespace {

constexpr size_t kLeastTokenBytes = 16;

absl::Status BadLine(std::string_view why) { return Error(Reason::kInvalidValue, why); }

// The next two refuse what would load, and then never match what its writer meant.
absl::Status CheckTokenAsWritten(std::string_view name, std::string_view token) {
  if (IsInQuotes(token)) return BadLine("the token is in quotes; write it without them");
  if ((name.ends_with(',') || name.ends_with(';')) && token.ends_with(name.back()))
    return BadLine("the words have commas or semicolons between them; use only spaces");
  if (absl::StartsWithIgnoreCase(Piece(token), "token="))
    return BadLine("the token has token= before it; write it alone");
  if (token.starts_with("${") && token.ends_with('}'))
    return BadLine("the token is a variable, and none are expanded here; write the token itself");
  if (token.starts_with('<') && token.ends_with('>'))
    return BadLine("the token is in angle brackets; write the token itself");
  // A random token of visible characters may end in a comma, but is not otherwise alphanumeric.
  if (token.ends_with(',') && std::all_of(token.begin(), token.end() - 1, absl::ascii_isalnum))
    return BadLine("the token has a comma after it; use only spaces");
  if (token.size() < kLeastTokenBytes || token.size() > limits::kNameBytes ||
      !CheckTokenText(token).ok())
    return BadLine(
        "a token is 16 to 256 visible ASCII characters; make one with `openssl rand -hex 16`");
  return absl::OkStatus();
}

absl::Status CheckUnquotedScope(std::string_view key, std::string_view name) {
  const auto refuse = [](const std::string& mistake) {
    return BadLine(mistake + ", or put double quotes around a name that really is spelled so");
  };
  if (name.find_first_of(",;|") != std::string_view::npos || name.starts_with('['))
    return refuse(
        Concat(key, "= takes one name, not a list with commas; write ", key, "=A ", key, "=B"));
  if (IsInQuotes(name) || name.starts_with('\'') || name.ends_with('"'))
    return refuse(Concat("the ", key, "'s name has the wrong quotes; remove them"));
  if (name.substr(0, name.size() - 1).find_first_of("*?") != std::string_view::npos)
    return refuse("the only wildcard is a * at the end of a world's name; use that");
  if (name.find("\u00A0") != std::string_view::npos)
    return refuse(Concat("the ", key, "'s name holds a no-break space; use a plain space"));
  return absl::OkStatus();
}

}  // namespace

class Tokens::Bearer final : public Caller {
 public:
  Bearer(const Tokens& tokens, std::string_view token)
      : tokens_(tokens), given_(!token.empty()), hash_(HashOf(token)) {}

  absl::StatusOr<Access> In(std::string_view world) const override {
    Access access;
    SLOTSTORE_RETURN_IF_ERROR(ForEachGrant([&](const Grant& grant) {
      access.holder = grant.name;
      const auto matches = [&](const std::string& pattern) { return MatchesWorld(pattern, world); };
      if (!grant.worlds.empty() && std::none_of(grant.worlds.begin(), grant.worlds.end(), matches))
        return;
      if (grant.pools.empty()) access.everywhere = std::max(access.everywhere, grant.right);
      for (const std::string& pool : grant.pools) access.pools.emplace_back(pool, grant.right);
    }));
    return access;
  }

  absl::StatusOr<Right> OnServer() const override {
    Right right = Right::kNone;
    SLOTSTORE_RETURN_IF_ERROR(ForEachGrant([&](const Grant& grant) {
      if (grant.worlds.empty() && grant.pools.empty()) right = std::max(right, grant.right);
    }));
    return right;
  }

  absl::Status CheckReplica() const override {
    bool replicates = false;
    SLOTSTORE_RETURN_IF_ERROR(
        ForEachGrant([&](const Grant& grant) { replicates |= grant.replicates; }));
    return replicates ? absl::OkStatus()
                      : Error(Reason::kPermissionDenied, "this token lacks the right to replicate");
  }

 private:
  template <typename Visit>
  absl::Status ForEachGrant(Visit visit) const {
    std::shared_ptr<const Grants> now = tokens_.grants();
    const MutexLock lock(mutex_);
    if (now != searched_) {
      searched_ = std::move(now);
      own_.clear();
      // Every line is compared, and in full, so the time taken says nothing of any token.
      for (const Grant& grant : *searched_) {
        if (CRYPTO_memcmp(grant.token.data(), hash_.data(), hash_.size()) == 0)
          own_.push_back(&grant);
      }
    }
    for (const Grant* grant : own_) visit(*grant);
    if (!own_.empty()) return absl::OkStatus();
    return Error(Reason::kUnauthenticated, given_ ? "this server does not know the token"
                                                  : "this server needs a bearer token");
  }

  const Tokens& tokens_;
  const bool given_;
  const Hash hash_;
  mutable Mutex mutex_;
  mutable std::shared_ptr<const Grants> searched_ ABSL_GUARDED_BY(mutex_);
  mutable std::vector<const Grant*> own_ ABSL_GUARDED_BY(mutex_);
};

Tokens::Hash Tokens::HashOf(std::string_view token) {
  Hash hash;
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), hash.data());
  return hash;
}

absl::StatusOr<Tokens::Grant> Tokens::ParseGrant(std::string_view line) {
  if (!IsUtf8(line)) return BadLine("it is not UTF-8; save the file as that");
  std::istringstream words{std::string(line)};
  Grant grant;
  std::string token;
  std::string right;
  if (!(words >> grant.name >> token >> right))
    return BadLine(
        "a line is NAME TOKEN RIGHT, and then any world=NAME and pool=NAME, with spaces between");
  if (!CheckName("token", grant.name).ok())
    return BadLine("the name is not up to 256 bytes of UTF-8");
  SLOTSTORE_RETURN_IF_ERROR(CheckTokenAsWritten(grant.name, token));
  grant.token = HashOf(token);
  grant.right = right == "read"    ? Right::kRead
                : right == "write" ? Right::kWrite
                : right == "admin" ? Right::kAdmin
                                   : Right::kNone;
  if (grant.right == Right::kNone && right != "replicate")
    return BadLine("the right is read, write, replicate or admin");
  // A comment here is refused rather than skipped: what it hid by accident would widen the grant.
  for (std::string key; std::getline(words >> std::ws, key, '=');) {
    if (key.starts_with('#') || key.starts_with("//"))
      return BadLine("a comment cannot follow a grant; give it a line that starts with #");
    if (key.starts_with(','))
      return BadLine("scopes have no commas between them; write world=A world=B");
    const bool quoted = words.peek() == '"';
    std::string name;
    if ((key != "world" && key != "pool") || std::isspace(words.peek()) != 0 ||
        !(words >> std::quoted(name)) || !CheckName(key, name).ok()) {
      return BadLine(
          "after the right come only world=NAME and pool=NAME, with double quotes around a name "
          "that has spaces");
    }
    if (!quoted) SLOTSTORE_RETURN_IF_ERROR(CheckUnquotedScope(key, name));
    if (key == "pool" && name.ends_with('*')) return BadLine("only a world's name can end in *");
    (key == "world" ? grant.worlds : grant.pools).push_back(std::move(name));
  }
  const bool scoped = !grant.worlds.empty() || !grant.pools.empty();
  if (right == "replicate" && scoped)
    return BadLine("a replica gets everything, so replicate has no scope");
  grant.replicates = right == "replicate" || (right == "admin" && !scoped);
  return grant;
}

absl::Status Tokens::Load(std::string_view file_text) {
  Grants grants;
  std::map<Hash, std::string> names;
  const auto add = [&](std::string_view line) {
    if (grants.size() == limits::kTokenLines)
      return Error(Reason::kLimitExceeded, "the file has at most ", limits::kTokenLines, " grants");
    SLOTSTORE_ASSIGN_OR_RETURN(Grant grant, ParseGrant(line));
    if (names.try_emplace(grant.token, grant.name).first->second != grant.name)
      return BadLine("an earlier line has this token under another name");
    grants.push_back(std::move(grant));
    return absl::OkStatus();
  };
  SLOTSTORE_RETURN_IF_ERROR(ForEachLine(file_text, [&](std::string_view line, size_t number) {
    line = Trimmed(line);
    return line.empty() || line.starts_with('#') ? absl::OkStatus()
                                                 : WithContext(add(line), Concat("line ", number));
  }));
  if (grants.empty()) return BadLine("it has no tokens");
  const MutexLock lock(mutex_);
  grants_ = std::make_shared<const Grants>(std::move(grants));
  return absl::OkStatus();
}

size_t Tokens::size() const { return grants()->size(); }

std::shared_ptr<const Tokens::Grants> Tokens::grants() const {
  const MutexLock lock(mutex_);
  return grants_;
}

std::unique_ptr<Caller> Tokens::CallerWith(std::string_view token) const {
  return std::make_unique<Bearer>(*this, token);
}

}  // namespace slotstore::internal
