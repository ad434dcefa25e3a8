#include "slotstore/core/world/queries/index_plan.h"

#include <algorithm>
#include <span>

#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

bool SameFields(std::span<const FieldPath> a, std::span<const FieldPath> b) {
  return std::ranges::equal(a, b, {}, &FieldPath::key, &FieldPath::key);
}

// The keys from `low` up to, but not including, `high`. It narrows field by field, for as long as
// each is held to one value.
class KeyBounds {
 public:
  KeyBounds(const FieldPaths& fields, std::span<const Condition::Term> terms) {
    for (const FieldPath& field : fields) {
      std::optional<std::string> only;
      for (const Condition::Term& term : terms) {
        if (term.field->key() != field.key() || !ComparesBySortKey(term)) continue;
        std::string key = prefix_;
        AppendSortKey(term.constant, key);
        Narrow(term, key);
        if (term.op == Operator::kEqual) only = std::move(key);
        ++terms_used_;
      }
      if (!only) break;
      prefix_ = *std::move(only);
      ++constant_fields_;
    }
  }

  const std::string& low() const { return low_; }
  const std::string& high() const { return high_; }
  // The first so many fields are the same in all of the keys, and these are their bytes.
  size_t constant_fields() const { return constant_fields_; }
  const std::string& prefix() const { return prefix_; }
  size_t terms_used() const { return terms_used_; }

 private:
  void Narrow(const Condition::Term& term, const std::string& key) {
    const auto [first_tag, end_tag] = FirstBytesOfKeysLike(term.constant);
    const Operator op = term.op;
    low_ = std::max(low_, op == Operator::kGreater ? key + kAboveAllKeys
                          : op == Operator::kEqual || op == Operator::kGreaterOrEqual
                              ? key
                              : prefix_ + first_tag);
    high_ = std::min(high_, op == Operator::kLess ? key
                            : op == Operator::kEqual || op == Operator::kLessOrEqual
                                ? key + kAboveAllKeys
                                : prefix_ + end_tag);
  }

  std::string low_;
  std::string high_{kAboveAllKeys};
  std::string prefix_;
  size_t constant_fields_ = 0;
  size_t terms_used_ = 0;
};

IndexRange RangeOf(const CompiledQuery& query, const Index& index) {
  const Condition* condition = query.condition.get();
  const std::span<const Condition::Term> terms =
      condition != nullptr ? std::span(condition->terms()) : std::span<const Condition::Term>();
  const FieldPaths& fields = index.fields();
  const KeyBounds bounds(fields, terms);
  const size_t begin = index.tree().Seek(bounds.low()).rank();
  const size_t end = std::max(begin, index.tree().Seek(bounds.high()).rank());
  const bool exact = !query.is_near() && bounds.terms_used() == terms.size() &&
                     (condition == nullptr || condition->has_only_terms());

  // Ties go by handle, so the order has to reach the index's last field.
  const size_t skipped = fields.size() - std::min(fields.size(), query.order.size());
  const bool in_order = !query.order.empty() && skipped <= bounds.constant_fields() &&
                        SameFields(std::span(fields).subspan(skipped), query.order);
  if (!in_order) return {&index, OrderedRange(index.tree(), begin, end, 0), exact, std::nullopt};
  return {&index, OrderedRange(index.tree(), begin, end, query.directions << skipped), exact,
          bounds.prefix().substr(0, LengthOfFields(bounds.prefix(), skipped))};
}

}  // namespace

bool ComparesBySortKey(const Condition::Term& term) {
  if (term.constant.is_text() && term.constant.plain.size > limits::kSortedTextBytes) return false;
  // An enum also compares with its name, but its key is its number.
  return term.op != Operator::kNotEqual &&
         !(term.field->type().like.is_enum() && term.constant.is_text());
}

std::vector<IndexRange> RangesFor(const CompiledQuery& query, const IndexSet& indexes) {
  std::vector<IndexRange> ranges;
  for (const auto& index : indexes.declared()) {
    if (index->ready() && !index->is_spatial()) ranges.push_back(RangeOf(query, *index));
  }
  return ranges;
}

const Index* SpatialIndexFor(const CompiledQuery& query, const IndexSet& indexes) {
  for (const auto& index : indexes.declared()) {
    if (index->ready() && index->is_spatial() && SameFields(index->fields(), query.position))
      return index.get();
  }
  return nullptr;
}

}  // namespace slotstore::internal
