// Any text, as a condition on a document and on a record, and as a path to a field.
#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "slotstore/core/world/expressions/expression.h"
#include "slotstore/core/world/pools/object_pool.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kParameters = R"({"tag":"red","list":[1,2.5,"x",null]})";
constexpr AnyHandle kOnly(1, 1, 0);

std::unique_ptr<ObjectPool> PoolWithOne(const char* type, const char* fields, const char* json) {
  v1::Pool description;
  description.set_id(1);
  description.set_type(type);
  description.set_fields(fields);
  auto pool = std::make_unique<ObjectPool>(description, *PoolType::Parse(description), 1,
                                           CopyKind::kServer);
  if (!pool->Create(kOnly, pool->type().layout ? *pool->type().FromJson(json) : json, 1, "one")
           .ok())
    std::abort();
  return pool;
}

void TryOn(const ObjectPool& pool, std::string_view text) {
  const ObjectView object = pool.ViewOf(kOnly, pool.slots().Find(kOnly), /*with_attributes=*/true);
  Scratch scratch;
  if (const auto path = FieldPath::Parse(pool.type(), text); path.ok()) path->Read(object, scratch);
  const auto condition = Condition::Compile(text, kParameters, pool.type());
  if (!condition.ok()) {
    const Reason reason = ReasonOf(condition.status());
    if (reason != Reason::kInvalidExpression && reason != Reason::kLimitExceeded) std::abort();
    return;
  }
  std::string why;
  scratch.Reset();
  const bool failed = (*condition)->Test(object, scratch, &why) == Condition::Outcome::kFailed;
  if (failed == why.empty() || scratch.steps() > 2 * limits::kExpressionSteps) std::abort();
}

}  // namespace
}  // namespace slotstore::internal

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  namespace internal = slotstore::internal;
  static const auto kDocuments = internal::PoolWithOne(
      "json", "", R"({"hp":30,"name":"ann","tags":["red","blue"],"at":{"x":1.5},"slots":[1,2]})");
  static const auto kRecords = internal::PoolWithOne(
      "", "hp:i32,name:char[8],slots:u8[2],x:f32,ally:ref", R"({"hp":30,"name":"ann"})");
  const std::string_view text(reinterpret_cast<const char*>(data), size);
  internal::TryOn(*kDocuments, text);
  internal::TryOn(*kRecords, text);
  internal::EvaluateToJson(text, internal::kParameters).IgnoreError();
  return 0;
}
