// slotctl generate.
#include <algorithm>
#include <map>

#include <absl/strings/str_split.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/generate/identifiers.h"
#include "slotstore/client/cli/generate/languages.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

absl::Status CheckIdentifier(std::string_view flag, std::string_view name) {
  if (generate::IsIdentifier(name)) return absl::OkStatus();
  return internal::Error(Reason::kInvalidRequest, flag,
                         " needs letters, digits and underscores, not ", internal::Quote(name));
}

// By name, so that the output does not depend on the order in which they were created.
absl::StatusOr<std::map<std::string, generate::Pool>> PoolsToGenerate(const Context& context) {
  std::vector<std::string> names = context.arguments.subjects;
  if (names.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Pool> all, context.client.ListPools());
    for (const v1::Pool& pool : all) names.push_back(pool.name());
  }
  if (names.empty()) {
    return internal::Error(Reason::kPoolNotFound, "world ", internal::Quote(context.client.world()),
                           " has no pools");
  }
  std::map<std::string, generate::Pool> pools;
  for (const std::string& name : names) {
    SLOTSTORE_ASSIGN_OR_RETURN(const v1::Pool description, context.client.GetPool(name));
    SLOTSTORE_ASSIGN_OR_RETURN(internal::PoolType type, internal::PoolType::Parse(description));
    pools[name] = {.name = name,
                   .type = description.type(),
                   .record_name = generate::PascalCase(name, "Pool") + "Record",
                   .layout = std::move(type.layout),
                   .schema = std::move(type.schema)};
  }
  return pools;
}

}  // namespace

absl::Status Generate(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(auto by_name, PoolsToGenerate(context));
  for (const std::string& pair : arguments.type_names) {
    const size_t equals = pair.rfind('=');
    const auto pool = by_name.find(pair.substr(0, equals));
    if (equals == std::string::npos || pool == by_name.end() || !pool->second.layout) {
      return internal::Error(Reason::kInvalidRequest, "--type-name ", internal::Quote(pair),
                             " is not POOL=NAME for one of the pools that have fields");
    }
    pool->second.record_name = pair.substr(equals + 1);
    SLOTSTORE_RETURN_IF_ERROR(CheckIdentifier("--type-name", pool->second.record_name));
  }
  std::vector<generate::Pool> pools;
  pools.reserve(by_name.size());
  for (auto& [name, pool] : by_name) pools.push_back(std::move(pool));

  const bool cpp = arguments.language == "cpp";
  const std::string name_space = arguments.name_space.value_or(cpp ? "pools" : "Game");
  for (const absl::string_view part : absl::StrSplit(name_space, cpp ? "::" : "."))
    SLOTSTORE_RETURN_IF_ERROR(CheckIdentifier("--namespace", std::string(part)));

  context.out.Lines(cpp                              ? generate::Cpp(pools, name_space)
                    : arguments.language == "csharp" ? generate::CSharp(pools, name_space)
                    : arguments.language == "python" ? generate::Python(pools)
                                                     : generate::TypeScript(pools));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
