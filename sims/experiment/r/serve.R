# Answers the requests of session.py. The user's code has the global environment, and can mask nothing here.
# It is one expression, so that a function which reads stdin() finds nothing left of it.
local(envir = new.env(parent = baseenv()), {
  pipes <- file.path("/dev/fd", strsplit(Sys.getenv("STATEDEP_PIPES"), " ")[[1]])
  if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
  generator <- NULL
  checked <- character()
  has_warned <- FALSE
  fail <- function(...) stop(..., call. = FALSE)
  listed <- function(names) paste0("'", names, "'", collapse = ", ")

  require_packages <- function(names) {
    absent <- Filter(function(name) !requireNamespace(name, quietly = TRUE), unique(names))
    if (length(absent)) fail("R cannot load the package ", listed(absent), ". Install it with install.packages().")
  }
  verb_of <- function(code) if (is.call(code) && length(code) > 1 && is.name(code[[1]])) as.character(code[[1]]) else ""
  package_in <- function(call) {
    plain <- !"character.only" %in% names(call) && all(names(call)[2] %in% c("", "package"))
    if (plain && !is.call(call[[2]])) as.character(call[[2]])
  }
  # A statement that is only require(name) ignores the answer, and so means library(name).
  required_by <- function(statement) {
    if (startsWith(verb_of(statement), "suppress")) return(required_by(statement[[2]]))
    if (verb_of(statement) == "require") package_in(statement)
  }

  # The pipes are opened for each use, since the function may close all connections.
  receive <- function() {
    pipe <- file(pipes[1], "rb", raw = TRUE)
    on.exit(close(pipe))
    tryCatch(unserialize(pipe), error = function(error) quit("no", 1))
  }
  send <- function(fields) {
    bytes <- writeBin(enc2utf8(fields), raw(), useBytes = TRUE)
    pipe <- file(pipes[2], "wb", raw = TRUE)
    on.exit(close(pipe))
    writeBin(c(writeBin(length(bytes), raw()), bytes), pipe)
  }

  load_texts <- function(texts) {
    run <- function(name, place) {
      code <- parse(text = texts[[name]], srcfile = name, keep.source = FALSE, encoding = "UTF-8")
      value <- NULL
      for (statement in code) {
        require_packages(required_by(statement))
        value <- eval(statement, place)
      }
      invisible(list(value = value, visible = FALSE))
    }
    home <- getwd()
    source <- function(file, local = FALSE, ..., chdir = FALSE) {
      place <- if (is.environment(local)) local else if (isTRUE(local)) parent.frame() else globalenv()
      sent <- is.character(file) && file %in% names(texts) && !chdir && identical(getwd(), home)
      if (sent) run(file, place) else base::source(file, place, ..., chdir = chdir)
    }
    attach(list(source = source), name = "statedep", warn.conflicts = FALSE)
    set.seed(1)
    options(warn = max(1, getOption("warn")))  # R would hold warnings back until this loop ends
    tryCatch(
      suppressPackageStartupMessages(run(names(texts)[1], globalenv())),
      error = function(error) fail("Cannot load ", names(texts)[1], ": ", conditionMessage(error))
    )
    generator <<- RNGkind()
  }

  # Those that a function, or one of the user's that it names, uses without first asking whether they are there.
  packages_of <- function(name) {
    used <- ignored <- optional <- seen <- character()
    visit <- function(code) {
      if (is.name(code) && nzchar(name <- as.character(code)) && !name %in% seen) {
        seen <<- c(seen, name)
        own <- get0(name, globalenv(), "function", inherits = FALSE)
        if (!is.null(own) && identical(environment(own), globalenv())) lapply(as.list(own), visit)
      } else if (is.call(code)) {
        verb <- verb_of(code)
        if (verb %in% c("::", ":::", "library")) used <<- c(used, package_in(code))
        if (verb == "{") ignored <<- c(ignored, unlist(lapply(as.list(code)[-length(code)], required_by)))
        if (verb %in% c("require", "requireNamespace")) optional <<- c(optional, package_in(code))
        lapply(as.list(code), visit)
      }
    }
    visit(as.name(name))
    c(setdiff(used, optional), ignored)
  }

  prepare <- function(request) {
    estimator <- get0(request$name, globalenv(), "function", inherits = FALSE)
    if (is.null(estimator)) fail("The R file defines no function '", request$name, "'.")
    takes <- names(formals(estimator))
    if (!length(takes)) fail("'", request$name, "' needs an argument for the data.")
    options <- request$options[!names(request$options) %in% setdiff(request$declared, takes)]
    unknown <- if ("..." %in% takes) intersect(names(options), takes[1]) else setdiff(names(options), takes[-1])
    if (length(unknown)) fail("'", request$name, "' has no argument ", listed(unknown), " after the data.")
    if (!request$name %in% checked) {
      require_packages(packages_of(request$name))
      checked <<- c(checked, request$name)
    }
    data <- list(quote(.data))
    if (takes[1] != "...") names(data) <- takes[1]  # or an option that abbreviates that name would take its place
    as.call(c(as.name(request$name), data, options))
  }

  fit <- function(call, request) {
    data <- structure(request$data, class = "data.frame", row.names = .set_row_names(length(request$data[[1]])))
    folder <- getwd()
    on.exit({
      while (sink.number()) sink()
      if (!is.null(folder)) setwd(folder)
    })
    warned <- character()
    note <- function(warning) {
      if (getOption("warn") < 2) {
        warned <<- union(warned, conditionMessage(warning))
        for (restart in Filter(Negate(is.null), list(findRestart("muffleWarning")))) invokeRestart(restart)
      }
    }
    suppressWarnings(set.seed(request$seed, generator[1], generator[2], generator[3]))
    result <- withCallingHandlers(eval(call, list(.data = data), globalenv()), warning = note)
    if (length(warned) && !has_warned) {
      has_warned <<- TRUE
      message("R warned in ", request$name, "(): ", warned[1], "\nThis and later warnings are in the fits' messages.")
    }
    fields(result, request$statuses, if (length(warned)) paste("R warned:", paste(warned, collapse = "; ")))
  }

  # The status, the message, and then each estimand with its four numbers.
  fields <- function(result, statuses, warned) {
    numbers <- c("estimate", "se", "lower", "upper")
    known <- c("estimand", numbers, "status", "message")
    if (!is.data.frame(result)) fail("The function must return a data frame, not ", class(result)[1], ".")
    result <- as.list(result)
    odd <- names(result)[!names(result) %in% known | duplicated(names(result))]
    if (length(odd)) fail("The result has the column ", listed(odd), ". It may have one each of ", listed(known), ".")
    status <- unique(as.character(result[["status"]]))
    if (!length(status)) status <- "ok"
    if (length(status) > 1 || !status %in% statuses) fail("The result's status must be one of ", listed(statuses), ".")
    said <- setdiff(as.character(result[["message"]]), c(NA, ""))
    head <- c(status, substr(gsub("\\s+", " ", enc2utf8(paste(c(said, warned), collapse = " "))), 1, 500))
    if (!status %in% c("ok", "boundary")) return(head)
    estimands <- as.character(result[["estimand"]])
    if (!length(estimands) || is.null(result[["estimate"]])) fail("The result needs rows with estimand and estimate.")
    if (anyNA(estimands) || anyDuplicated(estimands) || !all(nzchar(estimands))) {
      fail("Each estimand needs a name of its own, and these are ", listed(estimands), ".")
    }
    columns <- lapply(numbers, function(name) {
      values <- if (is.null(result[[name]])) rep(NA, length(estimands)) else result[[name]]
      if (!(is.numeric(values) || all(is.na(values))) || length(values) != length(estimands)) {
        fail("The column '", name, "' must hold a number in each row.")
      }
      ifelse(is.na(values), "nan", sprintf("%.17g", as.double(values)))
    })
    if (any((columns[[3]] == "nan") != (columns[[4]] == "nan"))) fail("An interval needs both lower and upper.")
    c(head, do.call(rbind, c(list(estimands), lapply(columns, as.vector))))
  }

  answer <- function(request) {
    kind <- "refused"
    tryCatch(error = function(error) c(kind, paste(conditionMessage(error), collapse = " ")), {
      call <- if (is.null(request[["texts"]])) prepare(request) else load_texts(request$texts)
      kind <- "error"
      if (is.null(request[["data"]])) "ready" else fit(call, request)
    })
  }

  repeat {
    request <- receive()
    send(answer(request))
  }
})
