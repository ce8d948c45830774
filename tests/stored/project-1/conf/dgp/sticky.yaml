_target_: mine.Sticky
