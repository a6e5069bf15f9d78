#include "host/model/ode/statements.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>

#include "host/model/ode/event_statements.hpp"
#include "host/model/ode/limits.hpp"
#include "host/model/ode/tables.hpp"
#include "host/support/names.hpp"

namespace stiffsweep::model::ode {
namespace {

enum class Action {
  kParameters,
  kNumbers,
  kInitialValues,
  kAux,
  kDone,
  kSkip,
  kOptions,
  kGlobal,
  kSolve,
  kTable,
  kWhen,
  kAt,
  kNonnegative,
  kInput,
  kDiscrete,
  kSpan,
  kShow,
  kRequire,
  kEither,
  kRefuse
};

// A word that starts with `stem` is the keyword, and so is any start of `stem` that is at least
// `shortest` letters long. XPPAUT itself looks only at the first letter or two.
struct Keyword {
  std::string_view stem;
  std::size_t shortest;
  Action action;
  std::string_view feature{};
};

constexpr std::string_view kPhTools = "pHtools statements";
constexpr auto kKeywords = std::to_array<Keyword>({
    {"par", 1, Action::kParameters},
    {"num", 1, Action::kNumbers},
    {"init", 1, Action::kInitialValues},
    {"aux", 1, Action::kAux},
    {"done", 1, Action::kDone},
    {"set", 2, Action::kSkip},
    {"bdry", 1, Action::kSkip},
    {"bndry", 2, Action::kSkip},
    {"bound", 2, Action::kSkip},
    {"only", 2, Action::kSkip},
    {"option", 1, Action::kOptions},
    {"markov", 1, Action::kRefuse, "Markov processes (markov)"},
    {"wiener", 1, Action::kRefuse, "noise terms (wiener)"},
    {"volt", 1, Action::kRefuse, "Volterra integral equations (volterra)"},
    {"special", 2, Action::kRefuse, "special array operations (special)"},
    {"export", 1, Action::kRefuse, "calls of compiled libraries (export)"},
    {"global", 1, Action::kGlobal},
    {"solv", 2, Action::kSolve},
    {"tab", 1, Action::kTable},
    {"when", 4, Action::kWhen},
    {"at", 2, Action::kAt},
    {"nonneg", 6, Action::kNonnegative},
    {"input", 5, Action::kInput},
    {"discrete", 8, Action::kDiscrete},
    {"span", 4, Action::kSpan},
    {"show", 4, Action::kShow},
    {"require", 7, Action::kRequire},
    {"either", 6, Action::kEither},
    {"mksol", 5, Action::kRefuse, kPhTools},
    {"addtosol", 8, Action::kRefuse, kPhTools},
    {"tracksol", 8, Action::kRefuse, kPhTools},
    {"phsol", 5, Action::kRefuse, kPhTools},
});

const Keyword* find_keyword(std::string_view written) {
  const std::string word = support::fold_case(written);
  for (const Keyword& keyword : kKeywords) {
    const bool is_shortened = word.size() >= keyword.shortest && keyword.stem.starts_with(word);
    // Too many names start with "at" or "set" for those to stand for longer words.
    const bool is_lengthened =
        word.starts_with(keyword.stem) && keyword.stem != "at" && keyword.stem != "set";
    if (is_shortened || is_lengthened) return &keyword;
  }
  return nullptr;
}

// Reads one line. Its shape decides before its first word does, so that no name is reserved.
class StatementParser {
 public:
  StatementParser(Source& source, const Line& line, Document& document)
      : source_(source), tokens_(source, line), document_(document) {}

  // False at "done".
  bool parse() {
    if (tokens_.accept("@")) {
      parse_options();
    } else if (tokens_.accept("!")) {
      define(Role::kDerived, tokens_.expect_name());
    } else if (!parse_definition() && !parse_equation()) {
      return parse_keyword_line();
    }
    return true;
  }

 private:
  Definition& add(Role role, std::string_view name, Offset offset, Postfix formula) {
    return document_.definitions[document_.add(role, name, offset, std::move(formula))];
  }

  // Reads "= formula" up to the end of the line.
  Definition& define(Role role, const Token& name) {
    tokens_.expect("=");
    Definition& definition = add(role, name.text, name.offset, parse_expression(tokens_));
    if (tokens_.peek().is(")")) source_.fail(tokens_.peek().offset, "this ')' has no opening '('");
    const bool has_separator = tokens_.accept(";") || tokens_.accept(",");
    if (!tokens_.at_end()) {
      tokens_.fail_expected(has_separator ? "one definition a line" : "an operator such as '*'");
    }
    return definition;
  }

  bool parse_definition() {
    Token name = tokens_[0];
    if (!name.is_name()) return false;
    if (tokens_[1].is("=")) {
      tokens_.seek(1);
      define(Role::kExpression, name);
    } else if (tokens_[1].is("'") && tokens_[2].is("=")) {
      tokens_.seek(2);
      define(Role::kState, name);
    } else if (is_leibniz_form(tokens_, 0) && tokens_[3].is("=")) {
      tokens_.seek(3);
      name.text.remove_prefix(1);
      define(Role::kState, name);
    } else if (const std::size_t equals = find("=");
               tokens_[1].is("(") && tokens_[equals].is("=") && find(")") + 1 == equals) {
      parse_call_form(name);
    } else {
      return false;
    }
    return true;
  }

  // 0=..., or an equation with derivatives anywhere on its left side.
  bool parse_equation() {
    const std::size_t equals = find("=");
    if (!tokens_[equals].is("=") || (tokens_[0].is_name() && tokens_[1].kind != TokenKind::kSymbol))
      return false;
    bool is_equation =
        equals == 1 && tokens_[0].kind == TokenKind::kNumber && tokens_[0].value == 0;
    for (std::size_t i = 0; i < equals; ++i) {
      if (tokens_[i].is("'") && tokens_[i + 1].is("'")) {
        source_.fail(tokens_[0].offset,
                     fmt::format("write a second derivative as two equations, such as "
                                 "{0}'=v and v'=...",
                                 support::abridge(tokens_[i == 0 ? 0 : i - 1].text)));
      }
      is_equation = is_equation || tokens_[i].is("'") || is_leibniz_form(tokens_, i);
    }
    if (!is_equation) return false;

    const Postfix left = parse_expression(tokens_, Precedence::kLeftSide);
    for (const Step& step : left.steps) {
      if (step.kind == Step::Kind::kDerivative) add(Role::kPart, step.name, step.offset, {});
    }
    const int index = document_.add_part(left);
    define(Role::kPart, {.offset = left.offset});
    document_.equations.push_back({index, index + 1});
    return true;
  }

  // The index of the symbol's first token, or of the end.
  std::size_t find(std::string_view symbol) const {
    std::size_t index = 0;
    while (tokens_[index].kind != TokenKind::kEnd && !tokens_[index].is(symbol)) ++index;
    return index;
  }

  bool accept_at_zero() {
    const Token& time = tokens_.peek(1);
    if (!tokens_.peek().is("(") || time.kind != TokenKind::kNumber || time.value != 0) return false;
    tokens_.seek(tokens_.position() + 2);
    tokens_.expect(")");
    return true;
  }

  // x(0)=, x(t+1)= or f(x,y)=
  void parse_call_form(const Token& name) {
    tokens_.seek(1);
    if (accept_at_zero()) {
      define(Role::kInitialValue, name);
      return;
    }
    tokens_.expect("(");
    if (tokens_.peek().is_word("t") && tokens_.peek(1).is("+")) {
      source_.refuse(name.offset, "difference equations (discrete maps)");
    }
    std::vector<std::string> arguments;
    while (!tokens_.accept(")")) {
      if (!arguments.empty()) tokens_.expect(",");
      if (!tokens_.peek().is_name()) tokens_.fail_expected("0 or the name of an argument");
      const Token& argument = tokens_.take();
      if (std::count(arguments.begin(), arguments.end(), argument.text) != 0) {
        source_.fail(argument.offset, fmt::format("two arguments are named '{}'", argument.text));
      }
      if (arguments.size() == kMaxArguments) {
        source_.fail(argument.offset,
                     fmt::format("there are more than the limit of {} arguments", kMaxArguments));
      }
      arguments.emplace_back(argument.text);
    }
    define(Role::kFunction, name).arguments = std::move(arguments);
  }

  bool parse_keyword_line() {
    const Token& word = tokens_.take();
    const bool stands_alone =
        tokens_.at_end() || tokens_.peek().follows_space || word.is_word("when");
    const Keyword* keyword = word.is_name() && stands_alone ? find_keyword(word.text) : nullptr;
    if (keyword == nullptr) fail_unknown_statement();
    switch (keyword->action) {
      case Action::kParameters:
        parse_list(Role::kParameter);
        break;
      case Action::kNumbers:
        parse_list(Role::kNumber);
        break;
      case Action::kInitialValues:
        parse_list(Role::kInitialValue);
        break;
      case Action::kAux:
        parse_aux();
        break;
      case Action::kDone:
        // A mistyped "d x/dt = 1" must not cut the model short.
        if (!tokens_.at_end() && !word.is_word("done")) fail_unknown_statement();
        return false;
      case Action::kOptions:
        source_.warn(word.offset, "the options file is not read; set the span with @ total");
        break;
      case Action::kSkip:
        // Nor may "b * x' = 1" pass for a boundary condition.
        if (tokens_.peek().is("*") || tokens_.peek().is("'")) fail_unknown_statement();
        break;
      case Action::kGlobal:
        parse_global(tokens_, document_);
        break;
      case Action::kWhen:
        parse_when(tokens_, document_);
        break;
      case Action::kAt:
        parse_at(tokens_, document_);
        break;
      case Action::kTable:
        parse_table(tokens_, document_);
        break;
      case Action::kInput:
        parse_input(tokens_, document_);
        break;
      case Action::kSolve:
        parse_list(Role::kState);
        break;
      case Action::kNonnegative:
        parse_names(Role::kNonnegative);
        break;
      case Action::kDiscrete:
        parse_list(Role::kDiscrete);
        break;
      case Action::kSpan:
        parse_span();
        break;
      case Action::kShow:
        document_.has_view = true;
        parse_names(Role::kShown);
        break;
      case Action::kRequire:
        parse_names(Role::kRequired);
        break;
      case Action::kEither:
        if (parse_names(Role::kEither) != 2) source_.fail(word.offset, "either takes two names");
        break;
      case Action::kRefuse:
        source_.refuse(word.offset, keyword->feature);
    }
    return true;
  }

  [[noreturn]] void fail_unknown_statement() {
    const Token& first = tokens_[0];
    const std::size_t prime = find("'");
    if (first.is_name() && (prime == 1 || is_leibniz_form(tokens_, 0))) {
      tokens_.seek(prime == 1 ? 2 : 3);
      tokens_.fail_expected("'='");
    }
    std::string hint = "; expected a line such as x'=..., name=..., par, init or aux";
    if (first.is_name() && tokens_[1].is_name()) {
      const std::vector<std::string> words{"par",  "param", "number", "init", "aux",
                                           "done", "when",  "nonneg", "input"};
      if (std::string near = support::did_you_mean(first.text, words); !near.empty())
        hint = std::move(near);
    }
    source_.fail(first.offset, fmt::format("'{}' starts no known statement{}",
                                           support::abridge(first.text), hint));
  }

  void expect_end_of_item() {
    const Token& next = tokens_.peek();
    if (tokens_.at_end() || next.is(",") || next.is(";")) return;
    if (!next.follows_space || !next.is_name()) tokens_.fail_expected("an operator or ','");
  }

  // Commas or spaces separate the items, and a name with no value is 0.
  void parse_list(Role role) {
    while (!tokens_.at_end()) {
      if (tokens_.accept(",") || tokens_.accept(";")) continue;
      if (tokens_.peek().kind == TokenKind::kNumber && tokens_[tokens_.position() - 1].is(",")) {
        tokens_.fail_expected("a name (a decimal point is written '.')");
      }
      const Token& name = tokens_.expect_name();
      if (role == Role::kInitialValue) accept_at_zero();
      Postfix zero{.offset = name.offset, .steps = {Step{.offset = name.offset}}};
      if (role == Role::kState) add(role, name.text, name.offset, {});
      add(role == Role::kState ? Role::kInitialValue : role, name.text, name.offset,
          tokens_.accept("=") ? parse_expression(tokens_) : zero);
      expect_end_of_item();
    }
  }

  // Returns how many there were.
  int parse_names(Role role) {
    int count = 0;
    do {
      const Token& name = tokens_.expect_name();
      add(role, name.text, name.offset, {});
      tokens_.accept(",");
      ++count;
    } while (!tokens_.at_end());
    return count;
  }

  void parse_span() {
    const Offset offset = tokens_[0].offset;
    add(Role::kStartTime, "span", offset, parse_expression(tokens_));
    tokens_.expect(",");
    add(Role::kEndTime, "span", offset, parse_expression(tokens_));
    if (!tokens_.at_end()) tokens_.fail_expected("the end of the line");
  }

  // The name only heads a column, so it may be any word, such as P.E. or Ca(mM).
  void parse_aux() {
    if (!tokens_.peek().is_name()) tokens_.fail_expected("a name");
    Token label = tokens_.take();
    const bool is_quoted = label.as_written().starts_with('`');
    while (!is_quoted && !tokens_.at_end() && !tokens_.peek().follows_space &&
           !tokens_.peek().is("=") && !tokens_.peek().is(",") &&
           static_cast<unsigned char>(tokens_.peek().text[0]) > ' ') {
      label.text = {label.text.data(), label.text.size() + tokens_.take().as_written().size()};
    }
    define(Role::kAux, label);
  }

  void parse_options() {
    while (!tokens_.at_end()) {
      const Token& key = tokens_.take();
      const std::string word = support::fold_case(key.text);
      if (word == "total" || word == "t0" || word == "largest_scale") {
        tokens_.expect("=");
        const Role other = word == "t0" ? Role::kStartTime : Role::kLargestScale;
        add(word == "total" ? Role::kTotal : other, key.text, key.offset,
            parse_expression(tokens_));
        if (tokens_.peek().is(",") && tokens_.peek(1).kind == TokenKind::kNumber) {
          source_.fail(tokens_.peek().offset, "a decimal point is written '.'");
        }
        expect_end_of_item();
      } else if (tokens_.accept("=")) {
        parse_solver_option(word, key.offset);
      }
    }
  }

  // Most of these steer only XPPAUT, but a few change what the equations mean.
  void parse_solver_option(std::string_view key, Offset offset) {
    const std::string value = support::fold_case(tokens_.take().text);
    if (key == "dt") document_.runs_backwards = value == "-";
    if (key.starts_with("meth") && (value == "d" || value == "0" || value.starts_with("di"))) {
      source_.refuse(offset, "difference equations (meth=discrete)");
    }
    if (key.starts_with("dll_")) source_.refuse(offset, "calls of compiled libraries (dll)");
    if (key == "fold") {
      source_.warn(offset,
                   "fold is ignored, so the state is not wrapped onto a torus; record "
                   "mod(x, period) with aux for that");
    }
  }

  Source& source_;
  Tokens tokens_;
  Document& document_;
};

// A derivative on a left side has left a named part. The first for a new name makes it a state.
void declare_implied_states(Document& document) {
  std::set<std::string> states;
  for (const Definition& definition : document.definitions) {
    if (definition.role == Role::kState) states.insert(definition.name);
  }
  for (Definition& definition : document.definitions) {
    const bool is_mention = definition.role == Role::kPart && !definition.name.empty();
    if (is_mention && states.insert(definition.name).second) definition.role = Role::kState;
  }
}

}  // namespace

Document parse_statements(Source& source) {
  Document document;
  for_each_line(source,
                [&](const Line& line) { return StatementParser(source, line, document).parse(); });
  declare_implied_states(document);
  return document;
}

}  // namespace stiffsweep::model::ode
