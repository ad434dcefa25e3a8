#include "slotstore/core/world/queries/compiled_query.h"

#include <algorithm>
#include <cmath>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

absl::Status CheckNear(const v1::Query& query) {
  const v1::Near& near = query.near();
  if (near.point().empty() == (near.handle() == 0))
    return Error(Reason::kInvalidRequest, "the center of `near` is either a point or an object");
  const auto is_coordinate = [](double x) { return std::abs(x) <= limits::kLargestDistance; };
  if (near.point_size() == 1 || near.point_size() > 3 ||
      !std::ranges::all_of(near.point(), is_coordinate))
    return Error(Reason::kInvalidRequest, "a point has two or three coordinates of at most 1e100");
  for (const double distance : {near.within(), near.margin()}) {
    if (distance >= 0 && distance <= limits::kLargestDistance) continue;
    return Error(Reason::kInvalidRequest, "a distance is from 0 to 1e100, not ",
                 NumberText(distance));
  }
  if (near.margin() > 0 && query.limit() > 0)
    return Error(Reason::kInvalidRequest, "a query has a margin or a limit, not both");
  return absl::OkStatus();
}

absl::Status CheckShape(const v1::Query& query) {
  if (query.where().empty() && !query.params().empty())
    return Error(Reason::kInvalidRequest, "the query has parameters, but no condition");
  return query.has_near() ? CheckNear(query) : absl::OkStatus();
}

absl::Status TakeFieldsOfSpatialIndex(const PoolType& pool, v1::Near& near) {
  const auto first = std::ranges::find(pool.indexes, v1::Index::KIND_SPATIAL, &v1::Index::kind);
  if (first == pool.indexes.end()) {
    return Error(
        Reason::kInvalidRequest,
        "the pool has no spatial index, so the query has to name the fields of a position");
  }
  *near.mutable_fields() = first->fields();
  return absl::OkStatus();
}

absl::StatusOr<FieldPaths> PositionFieldsOf(const v1::Near& near, const PoolType& pool) {
  return ParsePositionFields(pool, {near.fields().begin(), near.fields().end()});
}

}  // namespace

absl::Status CheckQuery(const v1::Query& query) {
  SLOTSTORE_RETURN_IF_ERROR(CheckName("pool", query.pool()));
  SLOTSTORE_RETURN_IF_ERROR(CheckShape(query));
  // Any field may be in a json pool.
  const PoolType anything{.kind = PoolType::Kind::kJson, .keep_created = true};
  v1::Query placed = query;
  if (query.has_near() && query.near().fields().empty()) placed.clear_near();
  return CompiledQuery::Compile(placed, anything).status();
}

absl::StatusOr<std::shared_ptr<const CompiledQuery>> CompiledQuery::Compile(const v1::Query& query,
                                                                            const World& world,
                                                                            const ObjectPool& pool,
                                                                            const Access& access) {
  if (!access.player) return Compile(query, pool.type());
  const RuleSource rule = access.ReadRule(world, pool.description().name());
  return Compile(query, pool.type(), &rule);
}

absl::StatusOr<std::shared_ptr<const CompiledQuery>> CompiledQuery::Compile(
    const v1::Query& query, const PoolType& pool, const RuleSource* within) {
  SLOTSTORE_RETURN_IF_ERROR(CheckShape(query));
  auto compiled = std::make_shared<CompiledQuery>();
  if (!query.where().empty() || within != nullptr) {
    SLOTSTORE_ASSIGN_OR_RETURN(compiled->condition,
                               Condition::Compile(query.where(), query.params(), pool, within));
  }
  std::vector<std::string_view> order;
  for (const v1::OrderField& field : query.order_by()) {
    // In a json pool it would be a member that nothing has, and so would sort nothing.
    if (field.field().starts_with('-') || field.field().ends_with(":desc") ||
        field.field().ends_with(":asc")) {
      return Error(Reason::kInvalidRequest, Quote(field.field()),
                   " is not a field to sort by; from the highest down is FIELD:desc for slotctl, "
                   "and \"-FIELD\" for the C#, TypeScript and Python libraries");
    }
    order.push_back(field.field());
  }
  SLOTSTORE_ASSIGN_OR_RETURN(compiled->order, ParseSortFields(pool, order));
  for (int i = 0; i < query.order_by_size(); ++i)
    compiled->directions |= query.order_by(i).descending() ? Directions{1} << i : 0;
  compiled->limit = query.limit();
  if (query.has_near()) {
    v1::Near& near = compiled->near = query.near();
    if (near.fields().empty()) SLOTSTORE_RETURN_IF_ERROR(TakeFieldsOfSpatialIndex(pool, near));
    SLOTSTORE_ASSIGN_OR_RETURN(compiled->position, PositionFieldsOf(near, pool));
    if (near.handle() == 0 && near.point_size() != near.fields_size()) {
      return Error(Reason::kInvalidRequest, "the point has ", near.point_size(),
                   " coordinates, and a position has ", near.fields_size());
    }
  }
  compiled->needs_attributes = (compiled->condition && compiled->condition->needs_attributes()) ||
                               NeedAttributes(compiled->order) ||
                               NeedAttributes(compiled->position);
  return compiled;
}

absl::StatusOr<Position> CompiledQuery::FindCenter(const World& world, const Access& access) const {
  Position center{};
  std::ranges::copy(near.point(), center.begin());
  const auto handle = AnyHandle::FromBits(near.handle());
  if (!handle) return center;
  const std::byte* cell = access.Find(world, handle);
  if (cell == nullptr) return access.ExplainMissing(world, handle);
  const ObjectPool& pool = *world.PoolWithId(handle.pool());
  const absl::StatusOr<FieldPaths> fields = PositionFieldsOf(near, pool.type());
  if (!fields.ok()) return WithContext(fields.status(), "the center, " + ToString(handle));
  Scratch scratch;
  if (const std::optional<Position> found =
          PositionOf(*fields, pool.ViewOf(handle, cell, NeedAttributes(*fields)), scratch))
    return *found;
  return Error(Reason::kInvalidValue, "the center, ", ToString(handle),
               ", has no position, since not all of those fields are finite numbers");
}

bool Matcher::Matches(const ObjectView& object, double margin) {
  ++counts_.examined;
  bool matches = true;
  if (query_->is_near()) {
    const std::optional<Position> position = PositionOf(query_->position, object, scratch_);
    const double reach = query_->near.within() + margin;
    squared_distance_ = position ? SquaredDistance(*position, center_) : 0;
    matches = position && squared_distance_ <= reach * reach;
  }
  if (matches && query_->condition) {
    const bool first = counts_.failed == 0;
    const Condition::Outcome outcome =
        query_->condition->Test(object, scratch_, first ? &counts_.first_failure : nullptr);
    matches = outcome == Condition::Outcome::kTrue;
    if (outcome == Condition::Outcome::kFailed && ++counts_.failed == 1)
      counts_.first_failure =
          Concat("object ", ToString(object.handle), ": ", counts_.first_failure);
  }
  counts_.steps += kStepsPerObject + scratch_.Reset();
  return matches;
}

void Matcher::AppendKey(const ObjectView& object, std::string& key) {
  if (!query_->order.empty()) {
    AppendSortKey(query_->order, object, scratch_, key);
  } else if (query_->is_near()) {
    AppendSortKey(Datum::Double(squared_distance_), key);
  } else {
    AppendSortKey(Datum::Int(object.handle.index()), key);
  }
  counts_.steps += key.size() / Scratch::kBytesPerStep + scratch_.Reset();
}

}  // namespace slotstore::internal
