#include "slotstore/client/cli/query_options.h"

#include <absl/strings/str_split.h>

#include "slotstore/client/cli/io/target_list.h"
#include "slotstore/core/contract/command_line.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/syntax.h"

namespace slotstore::cli {
namespace {

absl::Status AddCenter(const Context& context, const std::string& center, Query& query) {
  const double within = context.arguments.within.value_or(0);
  if (center.starts_with('@') || center.find(',') == std::string::npos) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Target target, ParseTarget(center));
    SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle, target.named()
                                                           ? context.client.Find(target.name())
                                                           : target.handle());
    query.Near(handle, within);
    return absl::OkStatus();
  }
  std::vector<double> point;
  const std::vector<std::string> coordinates = absl::StrSplit(center, ',');
  for (const std::string& text : coordinates) {
    const absl::StatusOr<double> coordinate =
        internal::ParseRealNumber(text, -limits::kLargestDistance, limits::kLargestDistance);
    if (!coordinate.ok())
      return internal::WithContext(coordinate.status(), "a coordinate of --near");
    point.push_back(*coordinate);
  }
  query.Near(point, within);
  return absl::OkStatus();
}

}  // namespace

bool HasQueryOptions(const Arguments& arguments) {
  return arguments.condition || !arguments.order.empty() || arguments.limit != 0 || arguments.near;
}

absl::StatusOr<std::vector<Param>> ParamsOf(const Arguments& arguments) {
  std::vector<Param> params;
  for (const auto& [name, value] : arguments.params) {
    if (const absl::Status status = json::Validate(value); !status.ok()) {
      return internal::Error(Reason::kInvalidValue, "parameter ", internal::Quote(name),
                             " is not JSON (", internal::ErrorText(status),
                             "); text goes in double quotes, as in --param 'who=\"Ann\"'");
    }
    params.push_back(Param::Json(name, value));
  }
  return params;
}

absl::StatusOr<Query> QueryOf(const Context& context, std::string_view pool) {
  const Arguments& arguments = context.arguments;
  Query query(pool);
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<Param> params, ParamsOf(arguments));
  if (arguments.condition) query.Where(*arguments.condition, params);
  for (const auto& [field, direction] : arguments.order) query.OrderBy(field, direction);
  query.Limit(arguments.limit);
  if (!arguments.near) return query;
  SLOTSTORE_RETURN_IF_ERROR(AddCenter(context, *arguments.near, query));
  return query.On(arguments.on).Margin(arguments.margin.value_or(0));
}

absl::StatusOr<Batch> GuardedBatch(const Arguments& arguments, const std::vector<Target>& targets) {
  Batch batch;
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<Param> params, ParamsOf(arguments));
  for (const Target target : targets) {
    if (arguments.if_revision != 0) batch.Require(target, arguments.if_revision);
    if (arguments.condition) batch.Check(target, *arguments.condition, params);
  }
  return batch;
}

}  // namespace slotstore::cli
