// Commands for rules, players and their tokens.
#include <array>
#include <chrono>
#include <string>
#include <vector>

#include <absl/strings/escaping.h>
#include <absl/strings/str_join.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/io/input.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/syntax.h"
#include "slotstore/core/world/state/rule_book.h"

namespace slotstore::cli {
namespace {

constexpr auto kDefaultTokenLife = std::chrono::hours(1);

std::string JsonList(const auto& texts) {
  const auto quoted = [](std::string* out, const std::string& text) {
    *out += internal::JsonString(text);
  };
  return internal::Concat("[", absl::StrJoin(texts, ",", quoted), "]");
}

// Of one pool or topic, or with no name of all of that kind.
absl::Status PrintRules(Context& context, bool of_topics) {
  const std::string& name = context.arguments.subject;
  if (!of_topics && !name.empty()) SLOTSTORE_RETURN_IF_ERROR(context.client.GetPool(name).status());
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Rules> all, context.client.ListRules());
  for (const v1::Rules& rules : all) {
    const std::string& subject = of_topics ? rules.topic() : rules.pool();
    if (subject.empty() || (!name.empty() && subject != name)) continue;
    std::vector<std::string> lines;
    JsonObject object = JsonObject().Text(of_topics ? "topic" : "pool", subject);
    for (const internal::Rule rule : internal::kAllRules) {
      if (!internal::HasText(rules, rule)) continue;
      const std::string& text = internal::TextOf(rules, rule);
      object.Text(internal::RuleName(rule), text);
      lines.push_back(internal::Concat(internal::Printable(subject), "\t", internal::RuleName(rule),
                                       "\t", internal::Printable(text)));
    }
    context.out.Result(absl::StrJoin(lines, "\n"), object);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> ClaimsOf(const Arguments& arguments) {
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("player", arguments.subject));
  for (const std::string& world : arguments.worlds)
    SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("world", world));
  const auto expiry = std::chrono::system_clock::now() + arguments.ttl.value_or(kDefaultTokenLife);
  JsonObject own;
  own.Text("sub", arguments.subject)
      .Raw("worlds", JsonList(arguments.worlds))
      .Number("exp", std::chrono::ceil<std::chrono::seconds>(expiry.time_since_epoch()).count());
  if (arguments.issuer) own.Text("iss", internal::Printable(*arguments.issuer));
  if (arguments.audience) own.Text("aud", internal::Printable(*arguments.audience));
  std::string claims = own.str();
  claims.pop_back();
  for (const auto& [name, value] : arguments.params) {
    SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("claim", name));
    if (name == "sub" || name == "worlds" || name == "exp")
      return internal::Error(Reason::kInvalidRequest, "the claim ", internal::Quote(name),
                             " has an argument of its own");
    SLOTSTORE_RETURN_IF_ERROR(internal::WithContext(
        json::Validate(value), internal::Concat("the claim ", internal::Quote(name),
                                                " is JSON, so text needs double quotes")));
    claims += internal::Concat(",", internal::JsonString(name), ":", value);
  }
  return claims + "}";
}

}  // namespace

absl::Status SetOrPrintPoolRules(Context& context) {
  const Arguments& arguments = context.arguments;
  PoolRules rules = arguments.pool_rules;
  if (!rules.read && !rules.create && !rules.update && !rules.destroy && !rules.history &&
      !arguments.clear)
    return PrintRules(context, /*of_topics=*/false);
  for (std::optional<std::string>* rule :
       {&rules.read, &rules.create, &rules.update, &rules.destroy, &rules.history}) {
    if (arguments.clear && !*rule) rule->emplace();
  }
  return context.client.SetPoolRules(arguments.subject, rules);
}

absl::Status SetOrPrintTopicRules(Context& context) {
  const Arguments& arguments = context.arguments;
  TopicRules rules = arguments.topic_rules;
  if (!rules.emit && !rules.receive && !arguments.clear)
    return PrintRules(context, /*of_topics=*/true);
  for (std::optional<std::string>* rule : {&rules.emit, &rules.receive}) {
    if (arguments.clear && !*rule) rule->emplace();
  }
  return context.client.SetTopicRules(arguments.subject, rules);
}

absl::Status MakeToken(Context& context) {
  const std::string path = context.arguments.file.value_or("");
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, ReadText(path, limits::kSettingsFileBytes));
  const absl::StatusOr<std::string> secret =
      internal::PlayerSecretIn(internal::WithLineFeeds(text));
  SLOTSTORE_RETURN_IF_ERROR(internal::WithContext(secret.status(), internal::Quote(path)));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string claims, ClaimsOf(context.arguments));

  std::string token = absl::WebSafeBase64Escape(R"({"alg":"HS256","typ":"JWT"})") + "." +
                      absl::WebSafeBase64Escape(claims);
  std::array<unsigned char, EVP_MAX_MD_SIZE> signature{};
  unsigned int size = 0;
  if (HMAC(EVP_sha256(), secret->data(), static_cast<int>(secret->size()),
           reinterpret_cast<const unsigned char*>(token.data()), token.size(), signature.data(),
           &size) == nullptr)
    return internal::Error(Reason::kUnknown, "OpenSSL cannot sign the token");
  token +=
      "." + absl::WebSafeBase64Escape(std::string(signature.begin(), signature.begin() + size));
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckTokenText(token));
  context.out.Result(token, JsonObject().Text("token", token));
  return absl::OkStatus();
}

absl::Status ListPlayers(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::ConnectedPlayer> players,
                             context.client.ListPlayers());
  for (const v1::ConnectedPlayer& player : players) {
    context.out.Result(
        internal::Concat(internal::Printable(player.id()), "\t", player.sockets(), "\t",
                         player.watches(), "\t", player.refusals(), "\t",
                         internal::Printable(absl::StrJoin(player.addresses(), ","))),
        JsonObject()
            .Text("player", player.id())
            .Number("sockets", player.sockets())
            .Number("watches", player.watches())
            .Number("calls", player.calls())
            .Number("refusals", player.refusals())
            .Raw("addresses", JsonList(player.addresses())));
  }
  return absl::OkStatus();
}

absl::Status DisconnectPlayer(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(
      const bool was_connected,
      context.client.DisconnectPlayer(arguments.subject, std::chrono::seconds(arguments.count)));
  if (!was_connected && !context.out.json()) Warn("the player was not connected to this server");
  context.out.Result("", JsonObject().Flag("was_connected", was_connected));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
