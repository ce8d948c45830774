_target_: survey.Survey
