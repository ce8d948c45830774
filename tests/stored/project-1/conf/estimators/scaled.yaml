_target_: mine.Scaled
