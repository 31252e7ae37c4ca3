"""What a column's name suggests that it holds."""

import re

_PERSON = r"(patient|pat|pt|subject|subj|participant|person|volunteer|child|animal|mouse|rat|record|study)"
_NUMBERED = r"( ?(id|no|nr|num|number|code|name))?"
_UNITS = r"(hours?|days?|weeks?|wks?|months?|years?|yrs?)"
_EPISODES = (
    r"(events|episodes|exacerbations|seizures|attacks|falls|relapses|infections|admissions|visits|lesions|"
    r"hospitali[sz]ations|bleeds|polyps|tumou?rs|errors|clicks|purchases)"
)

ID = rf"id|pid|u?subjid|(?!study$)({_PERSON}|pair|matched pair|twin pair){_NUMBERED}"
CLUSTER = (
    r"(cluster|site|cent(re|er)|clinic|practice|hospital|ward|school|class(room)?|village|community|household|"
    rf"family|litter|cage|therapist){_NUMBERED}"
)
VISIT = rf"(a?visitn?|time ?(point)?|occasion|wave|session|{_UNITS}){_NUMBERED}"
STRATUM = rf"{CLUSTER}|(strat(um|a)|region|country|race|ethnicity|block|batch){_NUMBERED}"
_FOLLOWED = r"(follow ?up|fu)"
TIME = (
    rf"(.* )?(\w*time|surv(ival)?|duration|os|pfs|dfs|rfs|efs|tte)( .*)?|{_FOLLOWED}|"
    rf"({_FOLLOWED} ?)?{_UNITS}( (to|until) .*)?"
)
# Narrower than TIME, for a column that was not named: "age in years" is no time to an event.
FOLLOW_UP = rf"((surv(ival)?|fu|follow ?up|event|os|pfs) ?)?time( {_UNITS})?|(time|{_UNITS}) to .*"
CENSORING = r"(.* )?(cens|cnsr|censor(ed|ing)?)( .*)?"
STATUS = (
    r"(.* )?(status|fustat|event|delta|observed|occurred|dead|death|died|deceased|alive|relapsed?|"
    r"progress(ed|ion)|recur(red|rence)|fail(ed|ure))"
)
# Under these a yes means no event. Under the next it means either: "cens" is 1 for an event as often.
NO_EVENT = (
    r"(?!(not |non ?|un))(.*(censored|cnsr|alive|living|ongoing|survived).*|.*free( .*)?)|"
    r"(no|non|not|without) (?!censored|alive).*"
)
EITHER_WAY = r".*(cens|surviv).*"
# These end in "status", and are known at entry.
NO_STATUS = r".*(smok|marital|performance|ecog|employ|insur|menopaus|hiv|receptor|node|nodal|adverse).*"
COUNT = rf"(.* )?(counts?|{_EPISODES})( .*)?|(n|num|no|number) .+"
AT_RISK = rf"exposure( time| {_UNITS})?|(person|patient) ?(time|{_UNITS})|(time|{_UNITS}) (at risk|observed)"
# These can be an exposure too, once the outcome is known to be a count.
EXPOSURE = (
    rf"{AT_RISK}|({_FOLLOWED}|obs(ervation)?)( ?time| duration| {_UNITS})|{_FOLLOWED}|"
    rf"(time|duration|{_UNITS})( (followed|(of )?{_FOLLOWED}|(on|in) (study|trial|treatment)))?"
)
FREQUENCY = r"n|count|freq(uency)?|total|number|((n|no|num|number)( of)? )?(patients|subjects|cases)"
PERIOD = r"a?period|seq(uence)?"
GRADE = r"(.* )?(grade|stage|rating|likert|severity|category|mrs|rankin|nyha|ecog|gose?)( .*)?"


def is_named(pattern: str, name: str) -> bool:
    """`name` is in lower case. Its words may be joined by any marks, as in "patient_id" or "time (days)"."""
    return bool(re.fullmatch(pattern, " ".join(re.findall(r"[^\W_]+", name[:100]))))
