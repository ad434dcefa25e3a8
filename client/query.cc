#include "slotstore/client/query.h"

#include <cmath>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/syntax.h"

namespace slotstore {

Param::Param(std::string_view name, double value)
    : name_(name), json_(internal::NumberText(value)) {
  if (!std::isfinite(value)) problem_ = internal::Error(Reason::kInvalidValue, "it is not finite");
  if (json_.find_first_of(".e") == std::string::npos) json_ += ".0";
}

Param::Param(std::string_view name, std::string_view text) : name_(name) {
  if (internal::IsUtf8(text)) {
    json_ = internal::JsonString(text);
  } else {
    problem_ = internal::Error(Reason::kInvalidValue, "it is not UTF-8");
  }
}

Param::Param(std::string_view name, AnyHandle handle)
    : name_(name), json_(handle ? internal::JsonString(ToString(handle)) : "null") {}

Param Param::Json(std::string_view name, std::string_view json) {
  Param param(name, 0);
  param.json_ = json;
  // Otherwise it could close the object that it is put into, and add other parameters.
  param.problem_ = json::Validate(json);
  return param;
}

std::string Param::Encode(std::span<const Param> params, absl::Status& problem) {
  std::string object;
  for (const Param& param : params) {
    absl::Status status = internal::CheckName("parameter", param.name_);
    status.Update(
        internal::WithContext(param.problem_, "parameter " + internal::Quote(param.name_)));
    problem.Update(status);
    if (status.ok())
      object += internal::Concat(object.empty() ? "{" : ",", internal::JsonString(param.name_), ":",
                                 param.json_);
  }
  return object.empty() ? object : object + "}";
}

Query::Query(std::string_view pool) {
  problem_ = internal::CheckName("pool", pool);
  if (problem_.ok()) message_.set_pool(std::string(pool));
}

std::string Query::Checked(std::string_view what, std::string_view text) {
  if (internal::IsUtf8(text)) return std::string(text);
  problem_.Update(internal::Error(Reason::kInvalidExpression, what, " is not UTF-8"));
  return {};
}

Query& Query::Where(std::string_view condition, const std::vector<Param>& params) {
  // To the server, no condition matches everything, which a caller whose text came out empty
  // cannot have meant.
  if (condition.empty())
    problem_.Update(internal::Error(Reason::kInvalidExpression, "the condition is empty"));
  message_.set_where(Checked("the condition", condition));
  message_.set_params(Param::Encode(params, problem_));
  return *this;
}

Query& Query::OrderBy(std::string_view field, Direction direction) {
  v1::OrderField& order = *message_.add_order_by();
  order.set_field(Checked("a field", field));
  order.set_descending(direction == kDescending);
  return *this;
}

Query& Query::Limit(uint32_t count) {
  message_.set_limit(count);
  return *this;
}

Query& Query::Near(const std::vector<double>& point, double within) {
  v1::Near& near = *message_.mutable_near();
  near.mutable_point()->Assign(point.begin(), point.end());
  near.clear_handle();
  near.set_within(within);
  return *this;
}

Query& Query::Near(AnyHandle center, double within) {
  if (!center) problem_.Update(internal::Error(Reason::kInvalidHandle, "the center is null"));
  Near(std::vector<double>(), within).message_.mutable_near()->set_handle(center.bits());
  return *this;
}

Query& Query::On(const std::vector<std::string>& fields) {
  message_.mutable_near()->clear_fields();
  for (const std::string& field : fields)
    message_.mutable_near()->add_fields(Checked("a field", field));
  return *this;
}

Query& Query::Margin(double distance) {
  message_.mutable_near()->set_margin(distance);
  return *this;
}

absl::StatusOr<v1::Query> Query::message() const {
  if (!problem_.ok()) return problem_;
  return message_;
}

}  // namespace slotstore
