#include "slotstore/client/cli/import_export/csv_import.h"

#include <algorithm>
#include <map>
#include <span>
#include <vector>

#include <absl/strings/str_join.h>

#include "slotstore/client/cli/import_export/csv_cells.h"
#include "slotstore/client/cli/import_export/csv_columns.h"
#include "slotstore/client/cli/io/output.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/syntax.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Error;
using internal::JsonString;
using internal::Quote;
using internal::Trimmed;
using Kind = Column::Kind;

constexpr size_t kShownBytes = 60;

// A cell's JSON, on its way into an object.
struct Member {
  const Column* column;
  size_t position;  // in its row
  std::string json;
};

// Members with a key in common at `level` are next to each other.
std::string ObjectOf(std::span<const Member> members, size_t level = 0) {
  std::string text = "{";
  while (!members.empty()) {
    const std::vector<std::string>& keys = members[0].column->keys;
    size_t count = 1;
    while (count < members.size() && members[count].column->keys[level] == keys[level]) ++count;
    text += Concat(
        text.size() == 1 ? "" : ",", JsonString(keys[level]), ":",
        keys.size() == level + 1 ? members[0].json : ObjectOf(members.first(count), level + 1));
    members = members.subspan(count);
  }
  return text + "}";
}

class CsvImport {
 public:
  CsvImport(const CsvFile& file, const internal::PoolType& type, std::optional<char> decimal_mark)
      : file_(file), type_(type), decimal_mark_(decimal_mark), columns_(ColumnsOf(type)) {
    for (const Column& column : columns_) by_simple_name_.emplace(Simplified(column.name), &column);
  }

  absl::Status Run(absl::FunctionRef<absl::Status(std::string_view, size_t)> visit) {
    const std::vector<CsvRow> first = file_.FirstRows();
    if (first.empty()) return file_.ForEachRow([](const CsvRow&) { return absl::OkStatus(); });
    header_ = type_.has_fields() ? HeaderByNames(first) : HeaderByShape(first);
    SLOTSTORE_RETURN_IF_ERROR(type_.has_fields() ? MatchColumns() : InventColumns());
    SLOTSTORE_RETURN_IF_ERROR(CheckRowsAboveHeader(first));
    SLOTSTORE_RETURN_IF_ERROR(FindNumbers());
    return ForEachRecord([&](const CsvRow& row) -> absl::Status {
      SLOTSTORE_ASSIGN_OR_RETURN(const std::string object, Convert(row));
      return visit(object, row.number);
    });
  }

 private:
  absl::Status ForEachRecord(absl::FunctionRef<absl::Status(const CsvRow&)> visit) const {
    return file_.ForEachRow([&](const CsvRow& row) {
      // Sheets that were joined or printed repeat their header. With one column it may be a value.
      const bool repeats = header_.filled() > 1 && row.cells == header_.cells;
      const bool is_markdown_fence =
          header_.filled() > 1 && row.filled() == 1 && row.cells[0] == "```";
      return row.number <= header_.number || repeats || is_markdown_fence ? absl::OkStatus()
                                                                          : visit(row);
    });
  }

  absl::Status At(const CsvRow& row, size_t position, const absl::Status& problem) const {
    const bool named = row.number != header_.number && ColumnAt(position) != nullptr;
    return internal::WithContext(
        problem,
        Concat("row ", row.number, ", column ", position + 1,
               named ? Concat(" (", Quote(header_.cells[position], kShownBytes), ")") : ""));
  }

  const Column* ColumnAt(size_t position) const {
    return position < by_position_.size() ? by_position_[position] : nullptr;
  }

  // The exact name wins over those that are only alike.
  std::vector<const Column*> ColumnsNamed(std::string_view name) const {
    std::vector<const Column*> found;
    for (auto [each, end] = by_simple_name_.equal_range(Simplified(name)); each != end; ++each) {
      if (each->second->name == name) return {each->second};
      found.push_back(each->second);
    }
    return found;
  }

  const CsvRow& HeaderByNames(const std::vector<CsvRow>& rows) const {
    const auto names_in = [&](const CsvRow& row) {
      return std::count_if(row.cells.begin(), row.cells.end(),
                           [&](const std::string& cell) { return !ColumnsNamed(cell).empty(); });
    };
    const CsvRow& best = *std::max_element(
        rows.begin(), rows.end(), [&](auto& a, auto& b) { return names_in(a) < names_in(b); });
    return names_in(best) != 0 ? best : HeaderByShape(rows);
  }

  // A title starts at the left, and is much narrower than the table or has an empty row below it.
  static const CsvRow& HeaderByShape(const std::vector<CsvRow>& rows) {
    size_t width = 0;
    for (const CsvRow& row : rows) width = std::max(width, row.filled());
    for (size_t i = 0; i + 1 < rows.size(); ++i) {
      const bool stands_apart = rows[i + 1].number > rows[i].number + 1;
      const bool is_title =
          rows[i].filled() < width &&
          (stands_apart || (2 * rows[i].filled() <= width && !rows[i].cells[0].empty()));
      if (!is_title) return rows[i];
    }
    return rows.back();
  }

  absl::Status CheckRowsAboveHeader(const std::vector<CsvRow>& rows) const {
    const auto is_name = [&](const std::string& cell) {
      return cell.empty() || !ColumnsNamed(cell).empty();
    };
    for (size_t i = 0; i + 1 < rows.size() && rows[i + 1].number < header_.number; ++i) {
      if (!type_.has_fields() || !std::ranges::all_of(rows[i].cells, is_name)) continue;
      return Error(Reason::kInvalidValue, "rows ", rows[i].number, " and ", header_.number,
                   " both name fields; give each table a file of its own");
    }
    // Where the header was found by its names, an ordinary title is no surprise.
    if (header_.number > (type_.has_fields() ? HeaderByShape(rows) : rows.front()).number) {
      Warn(Concat("row ", header_.number,
                  " is taken for the header, and what is above it for a title"));
    }
    return absl::OkStatus();
  }

  absl::Status Take(size_t position, const Column* column) {
    const auto other = std::find(by_position_.begin(), by_position_.end(), column);
    if (other != by_position_.end()) {
      return At(header_, position,
                Error(Reason::kInvalidValue, "column ", other - by_position_.begin() + 1, " is ",
                      Quote(column->name, kShownBytes), " already"));
    }
    by_position_.resize(position + 1);
    by_position_[position] = column;
    return absl::OkStatus();
  }

  absl::Status MatchColumns() {
    for (size_t i = 0; i < header_.cells.size(); ++i) {
      const std::string& name = header_.cells[i];
      if (Trimmed(name).empty()) continue;
      const std::vector<const Column*> found = ColumnsNamed(name);
      if (found.size() == 1) {
        SLOTSTORE_RETURN_IF_ERROR(Take(i, found[0]));
        continue;
      }
      const std::string names = absl::StrJoin(
          columns_, ", ", [](std::string* text, const Column& each) { *text += each.name; });
      return At(
          header_, i,
          Error(Reason::kInvalidValue, found.empty() ? "no" : "more than one", " field is called ",
                Quote(name, kShownBytes), "; the pool has ", Quote(names)));
    }
    return absl::OkStatus();
  }

  // For a json pool, whose keys are whatever the header says.
  absl::Status InventColumns() {
    if (std::all_of(header_.cells.begin(), header_.cells.end(), [](const std::string& cell) {
          return cell.empty() || ReadNumber(cell).any();
        })) {
      return Error(Reason::kInvalidValue, "row ", header_.number,
                   " holds only numbers; the first row must name the columns");
    }
    columns_.reserve(header_.cells.size());
    std::map<std::string, const Column*> by_name;
    for (size_t i = 0; i < header_.cells.size(); ++i) {
      const std::string& cell = header_.cells[i];
      if (Trimmed(cell).empty()) continue;
      const std::string key(MarkedText(cell, /*untyped=*/true).value_or(cell));
      const Column* column = &columns_.emplace_back(Column{key, {key}});
      SLOTSTORE_RETURN_IF_ERROR(Take(i, by_name.emplace(key, column).first->second));
    }
    return absl::OkStatus();
  }

  // Finds the columns of numbers, and the decimal mark that their cells show.
  absl::Status FindNumbers() {
    struct Evidence {
      bool point = false;
      bool comma = false;
      size_t numbers = 0;
      size_t texts = 0;
      size_t first_text_row = 0;
    };
    std::vector<Evidence> columns(by_position_.size());
    SLOTSTORE_RETURN_IF_ERROR(ForEachRecord([&](const CsvRow& row) {
      for (size_t i = 0; i < std::min(row.cells.size(), columns.size()); ++i) {
        if (ColumnAt(i) == nullptr || Trimmed(row.cells[i]).empty()) continue;
        const NumberReadings number = ReadNumber(row.cells[i]);
        columns[i].point |= number.with_point && !number.with_comma;
        columns[i].comma |= number.with_comma && !number.with_point;
        if (number.any()) ++columns[i].numbers;
        if (!number.any() && columns[i].texts++ == 0) columns[i].first_text_row = row.number;
      }
      return absl::OkStatus();
    }));
    Evidence all;
    for (size_t i = 0; i < columns.size(); ++i) {
      const Kind kind = ColumnAt(i) == nullptr ? Kind::kText : ColumnAt(i)->kind;
      holds_numbers_.push_back(kind == Kind::kInteger || kind == Kind::kReal ||
                               (kind == Kind::kUntyped && columns[i].texts == 0));
      if (kind == Kind::kUntyped && columns[i].texts != 0 &&
          columns[i].numbers > columns[i].texts) {
        Warn(Concat("column ", Quote(ColumnAt(i)->name, kShownBytes),
                    " is mostly numbers, but not in row ", columns[i].first_text_row));
      }
      all.point |= holds_numbers_[i] && columns[i].point;
      all.comma |= holds_numbers_[i] && columns[i].comma;
    }
    marks_conflict_ = all.point && all.comma;
    if (all.point != all.comma) detected_mark_ = all.point ? '.' : ',';
    return absl::OkStatus();
  }

  // `number` has a reading.
  absl::StatusOr<std::string> Choose(const NumberReadings& number, std::string_view cell,
                                     Kind kind) const {
    std::optional<char> mark = decimal_mark_;
    if (!mark &&
        (!number.with_point || !number.with_comma || number.with_point == number.with_comma))
      mark = number.with_point ? '.' : ',';
    if (!mark) mark = detected_mark_;
    // A spreadsheet separates cells with semicolons where its decimal mark is the comma.
    const char usual = file_.separator() == ';' ? ',' : '.';
    // A whole number has no decimal mark, so that one in it may as well separate thousands.
    const bool has_usual = cell.find(usual) != std::string_view::npos;
    if (!mark && !marks_conflict_ && has_usual != (kind == Kind::kInteger)) mark = usual;
    if (!mark) {
      return Error(Reason::kInvalidValue, Quote(cell, kShownBytes), " could be ",
                   *number.with_point, " or ", *number.with_comma,
                   "; give --decimal point or --decimal comma");
    }
    const std::optional<std::string>& reading =
        *mark == '.' ? number.with_point : number.with_comma;
    if (reading) return *reading;
    return Error(Reason::kInvalidValue, Quote(cell, kShownBytes),
                 " is not a number with a decimal ", *mark == '.' ? "point" : "comma");
  }

  absl::StatusOr<std::string> UntypedJson(const std::string& cell, bool among_numbers) const {
    if (const auto marked = MarkedText(cell, /*untyped=*/true)) return JsonString(*marked);
    if (std::optional<std::string> literal = ReadLiteral(cell)) return *std::move(literal);
    const NumberReadings number = ReadNumber(cell);
    // Among texts, "1,5" is more likely a list. A cell such as "1e999" is no number that JSON
    // holds.
    if (!number.any() || IsCode(cell) || (!among_numbers && number.with_point != cell) ||
        !json::Validate(number.with_point ? *number.with_point : *number.with_comma).ok()) {
      return JsonString(cell);
    }
    return Choose(number, cell, Kind::kUntyped);
  }

  // What is not of the column's kind goes on as a string, for the pool's type to take or refuse.
  absl::StatusOr<std::string> JsonOf(const std::string& cell, size_t position) const {
    const Column& column = *ColumnAt(position);
    if (column.kind == Kind::kUntyped) return UntypedJson(cell, holds_numbers_[position]);
    const std::string_view text = MarkedText(cell, /*untyped=*/false).value_or(cell);
    if (column.kind == Kind::kText) return JsonString(text);
    std::string word(Trimmed(text));
    if (column.kind == Kind::kJson ||
        (column.kind == Kind::kRef && (word.starts_with('{') || word == "null"))) {
      SLOTSTORE_RETURN_IF_ERROR(
          internal::WithContext(json::Validate(word), "the cell must hold JSON"));
      return word;
    }
    if (column.kind == Kind::kRef) return Concat(R"({"$handle":)", JsonString(word), "}");
    if (const std::optional<bool> truth = ReadTruth(word); truth && column.kind == Kind::kBool)
      return *truth ? "true" : "false";
    if (const NumberReadings number = ReadNumber(word); number.any())
      return Choose(number, word, column.kind);
    const std::vector<std::string>& names = column.value_names;
    const auto alike = [&](const std::string& name) {
      return Simplified(name) == Simplified(word);
    };
    const bool one_alike = std::count_if(names.begin(), names.end(), alike) == 1;
    return JsonString(one_alike ? *std::find_if(names.begin(), names.end(), alike) : word);
  }

  absl::StatusOr<std::string> Convert(const CsvRow& row) const {
    std::vector<Member> members;
    for (size_t i = 0; i < row.cells.size(); ++i) {
      if (Trimmed(row.cells[i]).empty()) continue;
      if (ColumnAt(i) == nullptr) {
        return At(row, i,
                  Error(Reason::kInvalidValue, Quote(row.cells[i], kShownBytes),
                        " has no header above it in row ", header_.number));
      }
      absl::StatusOr<std::string> json = JsonOf(row.cells[i], i);
      if (!json.ok()) return At(row, i, json.status());
      members.push_back({ColumnAt(i), i, *std::move(json)});
    }
    std::sort(members.begin(), members.end(), [](auto& a, auto& b) { return a.column < b.column; });
    std::string object = ObjectOf(members);
    const absl::Status problem =
        type_.has_fields() ? type_.FromJson(object).status() : absl::OkStatus();
    if (problem.ok()) return object;
    // The cell at fault is the one that fails in the same way alone.
    for (const Member& member : members) {
      if (type_.FromJson(ObjectOf({&member, 1})).status() == problem &&
          type_.FromJson("{}").status() != problem)
        return At(row, member.position, problem);
    }
    return internal::WithContext(problem, Concat("row ", row.number));
  }

  const CsvFile& file_;
  const internal::PoolType& type_;
  const std::optional<char> decimal_mark_;  // that the user gave
  std::vector<Column> columns_;
  std::multimap<std::string, const Column*> by_simple_name_;
  CsvRow header_;
  std::vector<const Column*> by_position_;  // null under an empty header cell
  std::vector<bool> holds_numbers_;         // by position
  std::optional<char> detected_mark_;
  bool marks_conflict_ = false;
};

}  // namespace

absl::Status ReadCsvObjects(const CsvFile& file, const internal::PoolType& type,
                            std::optional<char> decimal_mark,
                            absl::FunctionRef<absl::Status(std::string_view, size_t)> visit) {
  return CsvImport(file, type, decimal_mark).Run(visit);
}

}  // namespace slotstore::cli
