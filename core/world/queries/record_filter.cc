#include "slotstore/core/world/queries/record_filter.h"

#include <bit>
#include <cstring>
#include <limits>

#include "slotstore/core/platform/compiler.h"

namespace slotstore::internal {
namespace {

// Rounding to a double never changes the order of two numbers, so with both ends included no match
// is lost.
template <typename Number>
uint64_t CellsInRange(const std::byte* first, size_t stride, uint64_t cells, double least,
                      double most) {
  const auto bit_for = [&](int cell) {
    Number stored;
    std::memcpy(&stored, first + cell * stride, sizeof(stored));
    const auto number = static_cast<double>(stored);
    return (uint64_t{number >= least} & uint64_t{number <= most}) << cell;
  };
  uint64_t kept = 0;
  if (cells == UINT64_MAX) {
    SLOTSTORE_UNROLL_8
    for (int cell = 0; cell < 64; ++cell) {
      // The processor's own prefetching stops at the end of each page of memory.
      PrefetchForRead(first + (cell + 64) * stride);
      kept |= bit_for(cell);
    }
  } else {
    for (; cells != 0; cells &= cells - 1) kept |= bit_for(std::countr_zero(cells));
  }
  return kept;
}

template <typename Signed>
auto IntegerTest(const RecordField& field) {
  return field.kind == RecordField::Kind::kSigned ? &CellsInRange<Signed>
                                                  : &CellsInRange<std::make_unsigned_t<Signed>>;
}

auto TestFor(const RecordField& field) {
  if (field.kind == RecordField::Kind::kReal)
    return field.bytes == sizeof(float) ? &CellsInRange<float> : &CellsInRange<double>;
  return field.bytes == 1   ? IntegerTest<int8_t>(field)
         : field.bytes == 2 ? IntegerTest<int16_t>(field)
         : field.bytes == 4 ? IntegerTest<int32_t>(field)
                            : IntegerTest<int64_t>(field);
}

}  // namespace

RecordFilter::RecordFilter(const Condition* condition, const ObjectPool& pool)
    : cell_bytes_(pool.slots().cell_bytes()) {
  if (condition == nullptr || !pool.values().lies_in_cells()) return;
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  for (const Condition::Term& term : condition->terms()) {
    const std::optional<RecordLayout::Place>& place = term.field->place();
    if (!place || !term.constant.is_number() || term.op == Operator::kNotEqual ||
        !(place->field->is_integer() || place->field->kind == RecordField::Kind::kReal))
      continue;
    const double constant = term.constant.AsDouble();
    const bool below = term.op == Operator::kLess || term.op == Operator::kLessOrEqual;
    const bool above = term.op == Operator::kGreater || term.op == Operator::kGreaterOrEqual;
    bounds_.push_back({TestFor(*place->field), place->offset, below ? -kInfinity : constant,
                       above ? kInfinity : constant});
  }
}

uint64_t RecordFilter::Survivors(const SlotTable::LiveGroup& group) const {
  uint64_t kept = group.cells;
  for (const Bound& bound : bounds_)
    kept = bound.test(group.first_cell + bound.offset, cell_bytes_, kept, bound.least, bound.most);
  if (group.cells == group.slots || kept == 0) return kept;
  // The page is packed, so the nth cell belongs to the nth slot.
  uint64_t survivors = 0;
  for (uint64_t slots = group.slots, cells = group.cells; cells != 0;
       slots &= slots - 1, cells &= cells - 1) {
    if ((kept & cells & -cells) != 0) survivors |= slots & -slots;
  }
  return survivors;
}

}  // namespace slotstore::internal
